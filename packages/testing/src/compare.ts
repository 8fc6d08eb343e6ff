import { isDeepStrictEqual, types } from 'node:util';
import {
  CarillonError,
  type Class,
  classOf,
  isObject,
  lineage,
  type Members,
  show,
  upsert,
} from '@carillon/toolbox';
import { hasUnreadableState, privateFieldsOf } from './private-state';

/** Such as Jest's and Vitest's `expect.any(String)`. */
export interface AsymmetricMatcher {
  asymmetricMatch(actual: unknown): boolean;
}

/** A getter may give a new instance that has the same getter, and so on for ever. */
const MAX_GETTERS = 3;
/** Keys that are no part of a value. */
const INCIDENTAL = new Set<PropertyKey>(['stack', 'propagationStopped']);
/** What these hold cannot be read at once, so each equals only itself. */
const OPAQUE =
  /^\[object (?:Promise|Weak\w+|Blob|File|\w+Stream|Request|Response|\w*Generator|.* Iterator)]$/;

/** Plain objects match in part, at any depth, and arrays item by item. Inside anything else all must be equal. */
export function contains(actual: unknown, expected: unknown): boolean {
  return new Comparison().matches(actual, expected, true, 0);
}

class Comparison {
  /** The pairs that are being compared, further up. */
  readonly #open = new Map<object, Set<object>>();

  matches(actual: unknown, expected: unknown, inPart: boolean, getters: number): boolean {
    if (isObject(expected) && typeof expected.asymmetricMatch === 'function')
      return (expected as unknown as AsymmetricMatcher).asymmetricMatch(actual);
    if (Object.is(actual, expected)) return true;
    if (!isObject(actual) || !isObject(expected)) return false;
    const open = upsert(this.#open, expected, () => new Set());
    if (open.has(actual)) return true;
    open.add(actual);
    try {
      return this.#objectsMatch(actual, expected, inPart, getters);
    } finally {
      open.delete(actual);
    }
  }

  #objectsMatch(actual: Members, expected: Members, inPart: boolean, getters: number): boolean {
    const type = classOf(expected);
    const isPartial = inPart && (!type || Array.isArray(expected));
    const match = (a: unknown, b: unknown): boolean => this.matches(a, b, isPartial, getters);
    const matchAt = (key: PropertyKey): boolean =>
      match(Reflect.get(actual, key), Reflect.get(expected, key));
    if (Array.isArray(expected))
      return (
        Array.isArray(actual) &&
        actual.length === expected.length &&
        [...expected.keys()].every(matchAt)
      );
    if (isPartial) return keysOf(expected).every(matchAt);
    if (
      classOf(actual) !== type ||
      Array.isArray(actual) ||
      OPAQUE.test(Object.prototype.toString.call(expected))
    )
      return false;
    if (isLeaf(expected)) return isDeepStrictEqual(actual, expected);

    // First, as reading them may fill a cache.
    const [shown, wanted] = [actual, expected].map((it) =>
      type && getters < MAX_GETTERS ? shownBy(it, type) : [],
    );
    if (!this.matches(shown, wanted, false, getters + 1)) return false;
    const keys = keysOf(expected);
    if (
      keysOf(actual).length !== keys.length ||
      !keys.every((key) => Object.hasOwn(actual, key) && matchAt(key))
    )
      return false;
    if (!type) return true;
    if (types.isMap(expected) || types.isSet(expected))
      return haveSameItems([...(actual as unknown as Set<unknown>)], [...expected], match);
    if (hasUnreadableState(type) && getters < MAX_GETTERS && wanted?.length === 0)
      throw unreadable(type);
    const dataOf = (it: object): unknown[] =>
      privateFieldsOf(it, type).filter((value) => typeof value !== 'function');
    return match(dataOf(actual), dataOf(expected));
  }
}

function isLeaf(value: object): boolean {
  return [
    types.isDate,
    types.isRegExp,
    types.isBoxedPrimitive,
    types.isAnyArrayBuffer,
    types.isArrayBufferView,
    types.isKeyObject,
  ].some((is) => is(value));
}

function keysOf(value: object): PropertyKey[] {
  return Reflect.ownKeys(value).filter(
    (key) => Object.prototype.propertyIsEnumerable.call(value, key) || !INCIDENTAL.has(key),
  );
}

/** What an instance shows beside its fields: its getters, its items, and its own `toJSON` and `toString`. */
function shownBy(instance: Members, type: Class): unknown[] {
  const members = lineage(type).flatMap(({ prototype }) =>
    Object.entries(Object.getOwnPropertyDescriptors(prototype)),
  );
  const readers = members.flatMap(([name, descriptor]): (() => unknown)[] => {
    if ('get' in descriptor) return [() => instance[name]];
    return /^(?:toJSON|toString|valueOf)$/.test(name)
      ? [() => (instance[name] as () => unknown)()]
      : [];
  });
  if (/^\[object (?:Headers|FormData)]$/.test(Object.prototype.toString.call(instance)))
    readers.push(() => [...(instance as unknown as Iterable<unknown>)]);
  return readers.map((read) => {
    try {
      return read();
    } catch (error) {
      return String(error);
    }
  });
}

/** In any order. */
function haveSameItems(
  actual: unknown[],
  expected: unknown[],
  match: (a: unknown, b: unknown) => boolean,
): boolean {
  return (
    actual.length === expected.length &&
    expected.every((item) => {
      const index = actual.findIndex((it) => match(it, item));
      return index !== -1 && actual.splice(index, 1).length > 0;
    })
  );
}

function unreadable(type: Class): CarillonError {
  return new CarillonError(
    'INVALID_ARGUMENT',
    `Cannot compare two ${show(type)}, as the build has hidden their #private members. Use a predicate, give the class getters, or target ES2022.`,
  );
}
