import path from 'node:path';
import { fileURLToPath } from 'node:url';
import {
  CarillonError,
  checkOptions,
  EventDispatcher,
  isObject,
  listOf,
  show,
} from '@carillon/core';
import { Binder, type InversifyContainer } from '@carillon/inversify';
import { DISPATCHER_ID, type Reference } from './arguments';
import { Definitions, type ServiceDefinition } from './definitions';
import { type Entry, readEntries } from './entries';
import { Files } from './files';
import { resolveFile } from './modules';
import { Parameters } from './parameters';
import { checkForCycles, checkReference } from './references';
import { Report } from './report';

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
  const binder = new Binder(container, 'loadServices()');
  const report = new Report();
  const parameters = new Parameters(options.parameters ?? {}, options.env ?? process.env);
  const files = new Files(parameters, report);
  await files.read(await locate(file));
  if (!files.isComplete) report.throwIfAny();

  const { entries, ids } = readEntries(files.sections, report);
  const definitions = new Definitions(parameters, options.listenerOptions ?? [], report);
  await definitions.read(entries);
  parameters.checkNames(report);

  // Nothing is awaited from here on, so the container stays as it is found.
  const { ids: bound, classes } = binder.survey();
  const services = definitions.services((type) => classes.has(type));
  const classAliases = aliasesByClass(services, binder);
  const graph = new Map<unknown, readonly Reference[]>(
    [...bound, EventDispatcher].map((id) => [id, []]),
  );
  for (const id of ids) if (!definitions.disabled.has(id)) graph.set(id, []);
  for (const { id, arguments: args } of services) graph.set(id, args?.dependencies ?? []);
  for (const [id, reference] of definitions.aliases) graph.set(id, [reference]);
  for (const { class: type, id, entry } of classAliases)
    graph.set(type, [{ id, node: entry.key, optional: false }]);

  for (const entry of entries)
    if (!definitions.disabled.has(entry.id)) checkId(entry, binder, report);
  for (const reference of definitions.references) {
    report.attempt(() => {
      checkReference(reference, { graph, disabled: definitions.disabled });
    });
  }
  checkForCycles(graph, report);
  for (const service of services) {
    report.attemptAt(service.entry.source, () => {
      binder.rehearse(service);
    });
  }
  report.throwIfAny();

  for (const service of services) {
    binder.bindClass(service);
    for (const { settings } of service.tags) binder.tag(service.id, settings);
  }
  for (const [id, reference] of definitions.aliases) binder.alias(id, reference.id);
  for (const { class: type, id } of classAliases) binder.alias(type, id);
}

async function locate(file: unknown): Promise<string> {
  const given = isObject(file) && typeof file.href === 'string' ? fileURLToPath(file.href) : file;
  if (typeof given !== 'string') {
    throw new CarillonError(
      'INVALID_CONFIG',
      `loadServices(): pass the path of a file, not ${show(file)}.`,
    );
  }
  return resolveFile(given, path.resolve('services'));
}

/** The entries that can be injected by their class too, as no other has it. */
function aliasesByClass(
  services: readonly ServiceDefinition[],
  binder: Binder,
): ServiceDefinition[] {
  const counts = new Map<unknown, number>();
  for (const { class: type } of services) counts.set(type, (counts.get(type) ?? 0) + 1);
  return services.filter(
    ({ id, class: type }) => id !== type && counts.get(type) === 1 && !binder.owns(type),
  );
}

function checkId({ id, key, kind }: Entry, binder: Binder, report: Report): void {
  if (kind === 'resource' || (id !== DISPATCHER_ID && !binder.owns(id))) return;
  const owner =
    id === DISPATCHER_ID ? 'stands for the dispatcher' : 'is bound in the container already';
  report.add(key.mistake(`${show(id)} ${owner}. Give the service another name.`));
}
