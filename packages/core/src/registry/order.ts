import { CarillonError, show, upsert } from '@carillon/toolbox';
import { aliasesOf } from '../listener';
import type { Entry } from './entry';

interface Node {
  readonly entry: Entry;
  readonly rank: number;
  /** The listeners whose `before` names this one. They travel with it. */
  readonly escorts: Node[];
  /** The listeners that this one's `after` names. */
  readonly awaits: Node[];
  isAwaited: boolean;
  isPlaced: boolean;
}

/** Puts listeners in call order. Throws if their `before` and `after` form a cycle. */
export function inCallOrder(entries: Iterable<Entry>, eventName: string): Entry[] {
  const sorted = [...entries].sort(
    (a, b) => b.priority - a.priority || a.position - b.position || a.sequence - b.sequence,
  );
  if (!sorted.some((entry) => entry.isConstrained)) return sorted;

  const nodes = link(sorted);
  refuseCycles(nodes, eventName);
  const order: Entry[] = [];
  place(nodes, order);
  return order;
}

/** Listeners that may run at the same time, each with those that its constraints put ahead of it. */
export type Stage = readonly { readonly entry: Entry; readonly waitsFor: readonly Entry[] }[];

/**
 * Splits listeners that are in call order by priority. One that its `before` or `after` has moved
 * counts as having the priority of the place where it landed.
 */
export function inStages(ordered: readonly Entry[]): Stage[] {
  const nodes = link(ordered);
  const priorities = new Map(nodes.map((node) => [node, node.entry.priority]));
  const priorityOf = (node: Node): number => priorities.get(node) as number;
  for (const node of nodes)
    priorities.set(node, Math.min(priorityOf(node), ...node.awaits.map(priorityOf)));
  for (const node of nodes.toReversed()) {
    for (const escort of node.escorts)
      priorities.set(escort, Math.max(priorityOf(escort), priorityOf(node)));
  }
  const stages: Stage[number][][] = [];
  let level = Infinity;
  for (const node of nodes) {
    // A listener that was held back is above the level here, and so joins its stage.
    if (priorityOf(node) < level) stages.push([]);
    level = Math.min(level, priorityOf(node));
    const waitsFor = [...node.escorts, ...node.awaits].map(({ entry }) => entry);
    stages.at(-1)?.push({ entry: node.entry, waitsFor });
  }
  return stages;
}

function link(sorted: readonly Entry[]): Node[] {
  const nodes = sorted.map((entry, rank): Node => ({
    entry,
    rank,
    escorts: [],
    awaits: [],
    isAwaited: false,
    isPlaced: false,
  }));
  const byAlias = new Map<unknown, Set<Node>>();
  for (const node of nodes) {
    for (const alias of aliasesOf(node.entry.description))
      upsert(byAlias, alias, () => new Set()).add(node);
  }
  for (const node of nodes) {
    const others = (alias: unknown): Node[] =>
      [...(byAlias.get(alias) ?? [])].filter((other) => other !== node);
    for (const target of node.entry.before.flatMap(others)) target.escorts.push(node);
    for (const target of node.entry.after.flatMap(others)) {
      node.awaits.push(target);
      target.isAwaited = true;
    }
  }
  return nodes;
}

/** Places, again and again, the first listener that waits for no other, behind its escorts. */
function place(nodes: readonly Node[], order: Entry[]): void {
  const held = new Set<Node>();
  const tryToPlace = (node: Node): Node[] | undefined => {
    if (node.isPlaced) return [];
    const party = partyOf(node);
    const members = [...party];
    const isHeld = members.some(({ awaits }) =>
      awaits.some((other) => !other.isPlaced && !party.has(other)),
    );
    if (isHeld) return undefined;
    place(
      members.slice(1).sort((a, b) => a.rank - b.rank),
      order,
    );
    node.isPlaced = true;
    order.push(node.entry);
    return members;
  };

  for (const node of nodes) {
    const placed = tryToPlace(node);
    if (!placed) held.add(node);
    let mayRelease = placed?.some(({ isAwaited }) => isAwaited);
    while (mayRelease) {
      const released = [...held].find((waiting) => tryToPlace(waiting) !== undefined);
      mayRelease = released !== undefined && held.delete(released);
    }
  }
}

/** A listener, followed by its unplaced escorts and theirs. */
function partyOf(node: Node): Set<Node> {
  const party = new Set([node]);
  for (const member of party) {
    for (const escort of member.escorts) if (!escort.isPlaced) party.add(escort);
  }
  return party;
}

function refuseCycles(nodes: readonly Node[], eventName: string): void {
  const cleared = new Set<Node>();
  const path: Node[] = [];
  const visit = (node: Node): void => {
    if (cleared.has(node)) return;
    if (path.includes(node)) {
      const cycle = [...path.slice(path.indexOf(node)), node].reverse();
      throw new CarillonError(
        'ORDER_CYCLE',
        `The listeners of ${show(eventName)} cannot be ordered, as each must run before the next: ` +
          `${cycle.map(({ entry }) => entry.name).join(' -> ')}. Drop one "before" or "after".`,
      );
    }
    path.push(node);
    for (const earlier of [...node.escorts, ...node.awaits]) visit(earlier);
    path.pop();
    cleared.add(node);
  };
  nodes.forEach(visit);
}
