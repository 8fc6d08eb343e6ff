import { EventDispatcher } from '@carillon/core';
import { show } from '@carillon/toolbox';
import { mayListen, type PortableContainer } from '@carillon/inversify';
import { DISPATCHER_ID, type Reference } from '../resolving/arguments';
import type { Definitions, ServiceDefinition } from '../resolving/definitions';
import { checkForCycles, checkReference } from './references';
import type { Report } from '../report';

/** What is to be bound. */
export interface Plan {
  readonly services: readonly ServiceDefinition[];
  readonly aliases: ReadonlyMap<unknown, Reference>;
}

/** Holds definitions against the container, and changes nothing. `names` are all entries' names. */
export function plan(
  definitions: Definitions,
  names: Iterable<string>,
  binder: PortableContainer,
  report: Report,
): Plan {
  const { disabled } = definitions;
  const { ids, classes } = binder.survey();
  const services = definitions.services((type) => classes.has(type));
  const aliases = new Map([
    ...definitions.aliases,
    ...aliasesByClass(services, definitions, binder),
  ]);

  // An entry with a mistake counts as there, so that no reference to it is blamed too.
  const present = [...ids, EventDispatcher, ...[...names].filter((name) => !disabled.has(name))];
  const graph = new Map<unknown, readonly Reference[]>(present.map((id) => [id, []]));
  for (const { id, arguments: args } of services) graph.set(id, args?.dependencies ?? []);
  for (const [id, reference] of aliases) graph.set(id, [reference]);
  for (const reference of definitions.references) {
    report.attempt(() => {
      checkReference(reference, { graph, disabled });
    });
  }
  checkForCycles(graph, report);

  for (const [{ key }, id] of definitions.ids) {
    if (id !== DISPATCHER_ID && !binder.owns(id)) continue;
    const owner =
      id === DISPATCHER_ID ? 'stands for the dispatcher' : 'is bound in the container already';
    report.add(key.mistake(`${show(id)} ${owner}. Give the service another name.`));
  }
  for (const service of services) {
    const { id, class: type, autoconfigure, entry } = service;
    if (id !== type && autoconfigure && binder.owns(type) && mayListen(type)) {
      report.add(
        entry.source.mistake(
          `${show(type)} is bound in the container already, and would listen twice. Drop one of the two.`,
        ),
      );
    }
    report.attemptAt(entry.source, () => {
      binder.rehearse(service);
    });
  }
  return { services, aliases };
}

/** A class with one entry stands for that entry, unless it is an identifier already. */
function aliasesByClass(
  services: readonly ServiceDefinition[],
  definitions: Definitions,
  binder: PortableContainer,
): [unknown, Reference][] {
  const taken = new Set([...definitions.ids.values(), ...services.map(({ id }) => id)]);
  const counts = new Map<unknown, number>();
  for (const { class: type } of services) counts.set(type, (counts.get(type) ?? 0) + 1);
  return services
    .filter(({ class: type }) => counts.get(type) === 1 && !taken.has(type) && !binder.owns(type))
    .map(({ class: type, id, entry }) => [type, { id, node: entry.key, optional: false }]);
}
