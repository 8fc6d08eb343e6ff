import { show } from '@carillon/toolbox';
import type { Limits } from '../options';
import { checkLimit, isRowName, RefusedInput } from './limits';

/** What stands under one name: the values sent for it, or further names. */
type Slot = Group | unknown[];

class Group extends Map<string, Slot> {
  /** The index that `[]` stands for. */
  next = 0;
  rows = 0;
}

/**
 * Nests pairs by names such as `a[b][0]` and `a[]`. A name that is repeated gives a list. A value
 * that is a function is called once all are within the limits.
 */
export function nest(pairs: Iterable<readonly [string, unknown]>, limits: Limits): unknown {
  const root = new Group();
  let count = 0;
  for (const [name, value] of pairs) {
    checkLimit(limits, 'fields', ++count);
    const path = pathOf(name, limits);
    let group = root;
    for (const [index, step] of path.entries()) {
      const key = step === '' && index > 0 ? String(group.next) : step;
      const isLast = index === path.length - 1;
      let slot = group.get(key);
      if (!slot && isRowName(key)) {
        checkLimit(limits, 'rows', ++group.rows);
        group.next = Math.max(group.next, Number(key) + 1);
      }
      // An empty hidden input has a list sent when nothing is chosen, and gives way to a choice.
      if (!slot || (!isLast && isBlank(slot))) {
        if (!isLast) checkLimit(limits, 'fields', ++count);
        group.set(key, (slot = isLast ? [] : new Group()));
      }
      if (slot instanceof Group && !isLast) group = slot;
      else if (Array.isArray(slot) && isLast) checkLimit(limits, 'rows', slot.push(value));
      else if (!isLast || value !== '') throw clash(name);
    }
  }
  return toObject(root);
}

function isBlank(slot: Slot): boolean {
  return Array.isArray(slot) && slot.every((value) => value === '');
}

function clash(name: string): RefusedInput {
  const message = `The name ${show(name.slice(0, 64))} is used for both a value and a group.`;
  return new RefusedInput('malformed', message);
}

/** A name that is not in this form is taken whole, and so ends as an unknown field. */
function pathOf(name: string, limits: Limits): string[] {
  // An image button sends where it was clicked, as `a[save].x`.
  const [first = '', ...rest] = name.replace(/](\.[xy])$/, '$1]').split('[', limits.depth + 1);
  if (!rest.every((step) => step.indexOf(']') === step.length - 1 && step !== '')) return [name];
  checkLimit(limits, 'depth', rest.length + 1);
  return [first, ...rest.map((step) => step.slice(0, -1))];
}

function toObject(group: Group): Record<string, unknown> {
  return Object.fromEntries([...group].map(([name, slot]) => [name, toValue(slot)]));
}

function toValue(slot: Slot): unknown {
  if (Array.isArray(slot)) {
    const values = slot.map((it) => (typeof it === 'function' ? (it as () => unknown)() : it));
    return values.length === 1 ? values[0] : values;
  }
  const isList = slot.next === slot.size && slot.rows === slot.size;
  return isList ? Object.values(toObject(slot)) : toObject(slot);
}
