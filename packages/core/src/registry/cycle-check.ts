import { type Mistakes, upsert } from '@carillon/toolbox';
import { labelOf } from '../events/key';
import { aliasesOf } from '../listener';
import type { Entry } from './entry';
import type { Bucket, KeyIndex } from './key-index';
import { inCallOrder } from './order';

/**
 * Orders the keys that newly filed listeners bear on, so that a cycle shows at registration.
 * A cycle that needs a pattern to close is left to the first dispatch.
 */
export function checkForCycles(index: KeyIndex, added: readonly Entry[], mistakes: Mistakes): void {
  if (!index.hasConstraints) return;
  const newcomers = new Map<Bucket, Entry[]>();
  for (const entry of added) {
    for (const bucket of bucketsHeardBy(index, entry))
      upsert(newcomers, bucket, () => []).push(entry);
  }
  // A `subclasses` listener closes the same cycle under each descendant; it is reported once.
  const blamed = new Set<Entry>();
  for (const [bucket, entries] of newcomers) {
    if (entries.every((entry) => blamed.has(entry))) continue;
    const constrained = [bucket, ...index.ancestorsOf(bucket.type)].flatMap((each) => [
      ...each.constrained,
    ]);
    // Most listeners neither have a constraint nor are named by one, and must not pay for a sort.
    if (constrained.length === 0) continue;
    const named = new Set<unknown>(
      constrained.flatMap(({ before, after }) => [...before, ...after]),
    );
    if (
      entries.some(
        (entry) => entry.isConstrained || aliasesOf(entry.description).some((it) => named.has(it)),
      )
    ) {
      const reached = index.reachedWithoutPatterns(bucket.id, bucket.type);
      if (mistakes.attempt(() => inCallOrder(reached, labelOf(bucket.id)))) continue;
      for (const entry of entries) blamed.add(entry);
    }
  }
}

function bucketsHeardBy(index: KeyIndex, entry: Entry): Bucket[] {
  const own = index.bucket(entry.id);
  if (!own) return [];
  if (!entry.options.subclasses) return [own];
  const { prototype } = entry.key as { prototype: object };
  const descendants = [...index.buckets()].filter(
    ({ type }) => type && Object.prototype.isPrototypeOf.call(prototype, type.prototype),
  );
  return [own, ...descendants];
}
