import { show } from '@carillon/toolbox';
import type { Limits } from '../options';
import { checkLimit, isRowName, RefusedInput } from './limits';

/** What stands under one name: the values sent for it, or further names. */
class Group extends Map<string, Group | unknown[]> {
  /** The index that `[]` stands for. */
  next = 0;
}

/** Nests pairs by names such as `a[b][0]` and `a[]`. A name that is repeated gives a list. */
export function nest(pairs: Iterable<readonly [string, unknown]>, limits: Limits): unknown {
  const root = new Group();
  let count = 0;
  for (const [name, value] of pairs) {
    checkLimit(limits, 'fields', ++count);
    const path = pathOf(name, limits);
    let group = root;
    for (const [index, step] of path.entries()) {
      const key = step === '' && index > 0 ? String(group.next) : step;
      if (isRowName(key)) group.next = Math.max(group.next, Number(key) + 1);
      const isLast = index === path.length - 1;
      const slot = group.get(key) ?? (isLast ? [] : new Group());
      if (slot instanceof Group === isLast) {
        throw new RefusedInput(
          'malformed',
          `The name ${show(name.slice(0, 64))} is used for both a value and a group.`,
        );
      }
      group.set(key, slot);
      if (slot instanceof Group) group = slot;
      else slot.push(value);
    }
  }
  return toObject(root);
}

/** A name that is not in this form is taken whole, and so ends as an unknown field. */
function pathOf(name: string, limits: Limits): string[] {
  const [first = '', ...rest] = name.split('[', limits.depth + 1);
  if (!rest.every((step) => step.indexOf(']') === step.length - 1 && step !== '')) return [name];
  checkLimit(limits, 'depth', rest.length + 1);
  return [first, ...rest.map((step) => step.slice(0, -1))];
}

function toObject(group: Group): Record<string, unknown> {
  return Object.fromEntries([...group].map(([name, slot]) => [name, toValue(slot)]));
}

function toValue(slot: Group | unknown[]): unknown {
  if (!(slot instanceof Group)) return slot.length === 1 ? slot[0] : slot;
  const isList = slot.next === slot.size && [...slot.keys()].every(isRowName);
  return isList ? Object.values(toObject(slot)) : toObject(slot);
}
