import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { A_NAME, CarillonError, checkOptions, isObject, listOf, show } from '@carillon/toolbox';
import { PortableContainer, type InversifyContainer } from '@carillon/inversify';
import { carryOut, makePlan } from './binding/plan';
import { callerOf } from './modules/caller';
import { resolveFile } from './modules/locate';
import { LOAD_OPTIONS, type LoadOptions, Modules } from './modules/modules';
import { Files } from './reading/files';
import { Report } from './report';
import { Definitions } from './resolving/definitions';
import { Entries } from './resolving/entries';
import { Parameters } from './resolving/parameters';

/** The options of `loadServices`. */
export interface LoadServicesOptions extends LoadOptions {
  /** Parameters that win over those in the files. They are taken as they are. */
  readonly parameters?: Readonly<Record<string, unknown>> | undefined;
  /** What `%env(NAME)%` reads. Default: `process.env`. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined;
  /** Which `when@…` applies. Default: the variable `APP_ENV`, else `NODE_ENV`, else `dev`. */
  readonly environment?: string | undefined;
  /** The listener options of your plugins, which tags may then use. */
  readonly listenerOptions?: readonly string[] | undefined;
}

const OPTIONS = {
  parameters: ['an object', isObject],
  env: ['an object', isObject],
  environment: A_NAME,
  listenerOptions: listOf('names', (name) => typeof name === 'string'),
  ...LOAD_OPTIONS,
} as const;

/**
 * Binds and tags the services of a YAML or JSON file, and builds none. All errors are thrown as
 * one, each with its file and line, and then nothing is bound.
 *
 * - It reports up to 100 errors. If a file cannot be parsed it stops there, as names may be missing
 *   with it. If `onWarning` throws, nothing is bound either.
 * - A file may be UTF-8 or UTF-16, with or without a BOM, with any line ending, and may use anchors
 *   and `<<`. `services.schema.json` describes its keys.
 * - A file has at most 1 MiB and, with its aliases written out, 200,000 values nested at most 64
 *   deep. A text with its parameters filled in has at most 1 MiB, and all of them 32 MiB.
 *
 * @example
 * await loadServices(container, path.join(__dirname, 'services.yaml'), { import: (file) => import(file) });
 * const dispatcher = bootstrapEvents(container);
 */
export async function loadServices(
  container: InversifyContainer,
  file: string | { readonly href: string },
  options: LoadServicesOptions = {},
): Promise<void> {
  checkOptions('loadServices()', options, OPTIONS);
  const caller = callerOf(loadServices);
  const binder = new PortableContainer(container, 'loadServices()');
  const { env = process.env, listenerOptions: pluginOptions = [] } = options;
  const environment = options.environment ?? (env.APP_ENV || env.NODE_ENV || 'dev');

  await Report.of(async (report) => {
    const parameters = new Parameters(options.parameters ?? {}, env);
    const files = new Files(environment, parameters, report);
    await files.read(await locate(file));
    if (!files.isComplete) report.throwIfAny();

    const modules = new Modules(caller, options.import, report);
    const load = { container: binder, modules, parameters, pluginOptions, report };
    const entries = new Entries(load);
    for (const section of files.sections) await entries.read(section);
    const definitions = new Definitions(entries, load);
    await definitions.read();
    parameters.checkNames(report);

    // Nothing is awaited until all is bound, so the container stays as it is found.
    const plan = makePlan(definitions, entries.ids, load);
    const warned = report.conclude(options.onWarning);
    carryOut(plan, binder);
    await warned;
  });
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
