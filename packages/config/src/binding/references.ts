import { type Mistakes, show, suggest } from '@carillon/toolbox';
import { DISPATCHER_ID, type Reference } from '../resolving/identifiers';

export interface Surroundings {
  /** Every identifier that will be bound, with the references that building it follows. */
  readonly graph: ReadonlyMap<unknown, readonly Reference[]>;
  readonly disabled: ReadonlySet<unknown>;
  readonly abstract: ReadonlySet<unknown>;
}

export function checkReference(
  { node, id, optional }: Reference,
  { graph, disabled, abstract }: Surroundings,
): void {
  if (optional || graph.has(id)) return;
  if (disabled.has(id)) {
    throw node.mistake(
      `the service ${show(id)} is disabled. Enable it, or write "@?" to do without it.`,
    );
  }
  if (abstract.has(id))
    throw node.mistake(
      `the service ${show(id)} is abstract. Name one that has it as its "parent".`,
    );
  const names = [...graph.keys(), DISPATCHER_ID].filter((each) => typeof each === 'string');
  const help =
    (typeof id === 'string' && suggest(id, names)) ||
    ' Define it, or bind it before loadServices().';
  throw node.mistake(`there is no service ${show(id)}.${help}`);
}

export function checkForCycles(graph: Surroundings['graph'], mistakes: Mistakes): void {
  const visited = new Set<unknown>();
  const visit = (id: unknown, path: unknown[]): void => {
    if (visited.has(id)) return;
    visited.add(id);
    path.push(id);
    for (const reference of graph.get(id) ?? []) {
      const start = path.indexOf(reference.id);
      if (start === -1) {
        visit(reference.id, path);
        continue;
      }
      const cycle = [...path.slice(start), reference.id].map(show).join(' -> ');
      mistakes.add(
        reference.node.mistake(`the services need each other: ${cycle}. Drop one reference.`),
      );
    }
    path.pop();
  };
  for (const id of graph.keys()) visit(id, []);
}
