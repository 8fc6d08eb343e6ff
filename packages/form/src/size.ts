import { isObject, type Members } from '@carillon/toolbox';
import type { Blueprint } from './blueprint';
import type { Field } from './field';
import { rowNamesOf } from './input/limits';

/** How many fields the new rows of `input` would bring. `field` is nothing where it is new itself. */
export function countNew(blueprint: Blueprint, field: Field | undefined, input: unknown): number {
  if (blueprint.options.disabled) return 0;
  const { shape, addedRow } = blueprint;
  const raw = (isObject(input) ? input : input === '' || input == null ? {} : [input]) as Members;
  let count = 0;
  for (const name of shape === 'list'
    ? rowNamesOf(raw)
    : shape === 'group'
      ? Object.keys(raw)
      : []) {
    const child = field?.children.get(name);
    const kind = child?.blueprint ?? addedRow ?? blueprint.children.get(name);
    if (kind) count += (!child && addedRow ? sizeOf(kind) : 0) + countNew(kind, child, raw[name]);
  }
  return count;
}

function sizeOf({ children }: Blueprint): number {
  let size = 1;
  for (const child of children.values()) size += sizeOf(child);
  return size;
}
