import type { Members } from '@carillon/toolbox';
import type { Field } from '../field';
import { TransformationFailedError } from '../transformers';

/** The input of a group or a list, as the members that its fields are looked up in. */
export function membersOf(raw: unknown, field: Field): Members {
  const isList = field.blueprint.shape === 'list';
  if (raw === null || raw === '') return (isList ? [] : {}) as Members;
  // A list with gaps arrives as an object.
  if (Object.prototype.toString.call(raw) === '[object Object]') return raw as Members;
  // A name that is sent once is a list of one, and a group whose fields are 0, 1… arrives as an array.
  if (isList) return (Array.isArray(raw) ? raw : [raw]) as unknown as Members;
  if (Array.isArray(raw) && field.children.has('0')) return Object.fromEntries(raw.entries());
  throw new TransformationFailedError('Send a group of fields, not a single value or a list.');
}

/** `undefined` where none was sent. An image button sends only where it was clicked. */
export function inputOf({ name, blueprint }: Field, members: Members): unknown {
  if (Object.hasOwn(members, name)) return members[name];
  return blueprint.shape === 'button' && Object.hasOwn(members, `${name}.x`) ? '' : undefined;
}

export function unknownOf({ children }: Field, members: Members): [string, unknown][] {
  const isClick = (name: string): boolean =>
    /\.[xy]$/.test(name) && children.get(name.slice(0, -2))?.blueprint.shape === 'button';
  return Object.entries(members).filter(([name]) => !children.has(name) && !isClick(name));
}
