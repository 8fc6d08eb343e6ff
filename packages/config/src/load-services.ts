import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { CarillonError, checkOptions, isObject, listOf, show } from '@carillon/toolbox';
import { PortableContainer, type InversifyContainer } from '@carillon/inversify';
import { Definitions } from './resolving/definitions';
import { readEntries } from './resolving/entries';
import { Files } from './reading/files';
import { resolveFile } from './modules/modules';
import { Parameters } from './resolving/parameters';
import { plan } from './binding/plan';
import { Report } from './report';

/** The options of `loadServices`. */
export interface LoadServicesOptions {
  /** Parameters that win over those in the files. They are taken as they are. */
  readonly parameters?: Readonly<Record<string, unknown>> | undefined;
  /** What `%env(NAME)%` reads. Default: `process.env`. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined;
  /** The listener options of your plugins, which tags may then use. */
  readonly listenerOptions?: readonly string[] | undefined;
}

const OPTIONS = {
  parameters: ['an object', isObject],
  env: ['an object', isObject],
  listenerOptions: listOf('names', (name) => typeof name === 'string'),
} as const;

/**
 * Binds and tags the services of a YAML or JSON file, and builds none. All mistakes are thrown as
 * one error, each with its file and line, and then nothing is bound.
 *
 * @example
 * await loadServices(container, 'config/services.yaml');
 * const dispatcher = bootstrapEvents(container);
 */
export async function loadServices(
  container: InversifyContainer,
  file: string | { readonly href: string },
  options: LoadServicesOptions = {},
): Promise<void> {
  checkOptions('loadServices()', options, OPTIONS);
  const binder = new PortableContainer(container, 'loadServices()');
  const report = new Report();
  const parameters = new Parameters(options.parameters ?? {}, options.env ?? process.env);
  const files = new Files(parameters, report);
  await files.read(await locate(file));
  if (!files.isComplete) report.throwIfAny();

  const { entries, ids } = await readEntries(files.sections, report);
  const definitions = new Definitions(parameters, options.listenerOptions ?? [], report);
  await definitions.read(entries);
  parameters.checkNames(report);

  // Nothing is awaited from here on, so the container stays as it is found.
  const { services, aliases } = plan(definitions, ids, binder, report);
  report.throwIfAny();

  for (const service of services) {
    binder.bindClass(service);
    for (const { settings } of service.tags) binder.tag(service.id, settings);
  }
  for (const [id, reference] of aliases) binder.alias(id, reference.id);
}

async function locate(file: unknown): Promise<string> {
  const given = isObject(file) && typeof file.href === 'string' ? fileURLToPath(file.href) : file;
  if (typeof given !== 'string') {
    throw new CarillonError(
      'INVALID_ARGUMENT',
      `loadServices(): pass the path of a file, not ${show(file)}.`,
    );
  }
  return resolveFile(given, path.resolve('services'));
}
