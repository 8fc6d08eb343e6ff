import { isObject, type Members } from '@carillon/toolbox';
import type { Blueprint } from './blueprint';
import type { Field } from './field';
import { checkLimit, DEFAULT_LIMITS, rowNamesOf } from './input/limits';
import type { Limits } from './options';

/** The room that a dispatcher takes, in fields' worth. */
const LISTENERS_WEIGHT = 14;

/** How many fields the new rows of `input` would bring. `field` is nothing where it is new itself. */
export function countNew(blueprint: Blueprint, field: Field | undefined, input: unknown): number {
  if (!blueprint.holdsFields || blueprint.options.disabled) return 0;
  const { shape, addedRow } = blueprint;
  const raw = (isObject(input) ? input : input === '' || input == null ? {} : [input]) as Members;
  let count = 0;
  for (const name of shape === 'list' ? rowNamesOf(raw) : Object.keys(raw)) {
    const child = field?.children.get(name);
    const kind = child?.blueprint ?? addedRow ?? blueprint.children.get(name);
    if (kind) count += (!child && addedRow ? sizeOf(kind) : 0) + countNew(kind, child, raw[name]);
  }
  return count;
}

/** Counts a submit's fields as they are built, since what listeners add cannot be told ahead. */
export function countAsBuilt(limits: Limits): (blueprint: Blueprint) => void {
  // What a listener makes anew for each row takes room too. That is counted apart, in fields' worth.
  const room = { ...limits, fields: Math.max(limits.fields, DEFAULT_LIMITS.fields) };
  const known = new WeakSet<object>();
  let [fields, taken] = [0, 0];
  const take = (part: object, size: number): void => {
    if (!known.has(part)) checkLimit(room, 'fields', (taken += size));
    known.add(part);
  };
  return (blueprint) => {
    checkLimit(limits, 'fields', ++fields);
    take(blueprint, blueprint.weight);
    take(blueprint.listeners, LISTENERS_WEIGHT);
  };
}

function sizeOf({ children }: Blueprint): number {
  let size = 1;
  for (const child of children.values()) size += sizeOf(child);
  return size;
}
