import { isDeepStrictEqual } from 'node:util';
import { aliasesOf, type Listener, type ListenerDescription } from '@carillon/core';
import {
  CarillonError,
  type Class,
  classOf,
  isObject,
  isThenable,
  lineage,
  show,
} from '@carillon/toolbox';

/** Such as Jest's and Vitest's `expect.any(String)`. */
interface AsymmetricMatcher {
  asymmetricMatch(actual: unknown): boolean;
}

type Partially<T> =
  | AsymmetricMatcher
  | (T extends Date | RegExp | ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>
      ? T
      : T extends readonly (infer Item)[]
        ? readonly Partially<Item>[]
        : T extends object
          ? { readonly [K in keyof T]?: Partially<T[K]> }
          : T);

/** A test of an event, or the part of its data that matters. */
export type EventMatch<E extends object = object> =
  ((event: E) => boolean) | (object extends E ? Readonly<Record<string, unknown>> : Partially<E>);

export function toPredicate(match: unknown, where: string): (event: object) => boolean {
  if (match === undefined) return () => true;
  if (isObject(match)) return (event) => contains(event, match);
  if (typeof match !== 'function') {
    throw new CarillonError(
      'INVALID_ARGUMENT',
      `${where}: expected a predicate or a part of the event, not ${show(match)}.`,
    );
  }
  return (event) => {
    const verdict = (match as (event: object) => unknown)(event);
    // A promise would pass every event.
    if (!isThenable(verdict)) return Boolean(verdict);
    throw new CarillonError(
      'INVALID_ARGUMENT',
      `${where}: the predicate returned a promise. Return true or false.`,
    );
  };
}

/** Plain objects match in part, at any depth; arrays item by item; all else by deep equality. */
function contains(actual: unknown, expected: unknown): boolean {
  if (!isObject(expected)) return Object.is(actual, expected);
  if (typeof expected.asymmetricMatch === 'function')
    return (expected as unknown as AsymmetricMatcher).asymmetricMatch(actual);
  if (actual === expected) return true;
  if (Array.isArray(expected)) {
    return (
      Array.isArray(actual) &&
      actual.length === expected.length &&
      expected.every((item, i) => contains(actual[i], item))
    );
  }
  if (classOf(expected))
    return (
      isDeepStrictEqual(actual, expected) &&
      isDeepStrictEqual(shownBy(actual as object), shownBy(expected))
    );
  return (
    isObject(actual) &&
    Object.entries(expected).every(([name, value]) => contains(actual[name], value))
  );
}

/** What an instance shows of its private state, which deep equality does not see. */
function shownBy(instance: object): unknown[] {
  const getters = lineage(classOf(instance) ?? Object).flatMap(({ prototype }) =>
    Object.entries(Object.getOwnPropertyDescriptors(prototype)).filter(([, it]) => 'get' in it),
  );
  return [...getters.map(([name]) => name), 'toJSON', 'toString'].map((name): unknown => {
    const member: unknown = Reflect.get(instance, name);
    return name.startsWith('to') && typeof member === 'function' ? member.call(instance) : member;
  });
}

/** A listener's class, name or function. */
export type ListenerRef = Class | string | Listener<never>;

export function isListener(description: ListenerDescription, wanted: unknown): boolean {
  return description.listener === wanted || aliasesOf(description).includes(wanted);
}
