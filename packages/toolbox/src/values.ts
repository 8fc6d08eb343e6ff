/** Any class, abstract or with a private constructor too, whose instances are `T`. */
export interface Class<T = object> {
  readonly prototype: T;
  readonly name: string;
}

export type Members = Record<PropertyKey, unknown>;

export function isObject(value: unknown): value is Members {
  return typeof value === 'object' && value !== null;
}

export function isClass(value: unknown): value is Class {
  return typeof value === 'function' && isObject(prototypeOf(value));
}

/** `Reflect.get` spares V8 an inline cache for each class, which start-up would use only once. */
export function prototypeOf(type: Class): object {
  return Reflect.get(type, 'prototype');
}

export function isList(value: unknown): value is readonly unknown[] {
  return Array.isArray(value);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && typeof value.then === 'function';
}

export function isDeclaredAsync(fn: unknown): boolean {
  return (fn as Members | undefined)?.[Symbol.toStringTag] === 'AsyncFunction';
}

/** The class of an instance. A plain object, of this realm or another, has none. */
export function classOf(value: object): Class | undefined {
  const prototype: unknown = Object.getPrototypeOf(value);
  if (!isObject(prototype) || Object.getPrototypeOf(prototype) === null) return undefined;
  const type: unknown = Reflect.get(prototype, 'constructor');
  return isClass(type) ? type : undefined;
}

/** On a prototype, the class that was decorated, whatever became of `constructor` since. */
export const DECORATED_CLASS = Symbol.for('carillon.class');

/** A class and its ancestors, nearest first, each followed by the class that it replaces, if any. */
export function lineage(type: Class): Class[] {
  const classes = [type];
  const add = (each: unknown): void => {
    if (!classes.includes(each as Class) && isClass(each)) classes.push(each);
  };
  for (const each of classes) {
    // A decorator may return a function that shares the prototype, and has no other tie to the class.
    const prototype = prototypeOf(each);
    const tie = Object.hasOwn(prototype, DECORATED_CLASS) ? DECORATED_CLASS : 'constructor';
    if (Object.hasOwn(prototype, tie)) add(Reflect.get(prototype, tie));
    const parent: unknown = Object.getPrototypeOf(each);
    add(parent === Function.prototype ? classOf(prototype) : parent);
  }
  return classes;
}

/** `items.flatMap(each)`, which V8 runs several times slower. For work done once per service. */
export function flatMap<T, U>(items: Iterable<T>, each: (item: T) => readonly U[]): U[] {
  const all: U[] = [];
  const add = (result: U): unknown => all.push(result);
  for (const item of items) each(item).forEach(add);
  return all;
}

/** The value under `key`, made and stored first if there is none. */
export function upsert<K, V>(
  map: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  create: () => NoInfer<V>,
): V {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = create()));
  return value;
}

/** Whether an error is just what work that was given this signal throws when it aborts. */
export function isAbortOf(signal: { aborted: boolean; reason: unknown }, error: unknown): boolean {
  const { name, cause } = Object(error) as Partial<Error>;
  return signal.aborted && (name === 'AbortError' || [error, cause].includes(signal.reason));
}

/** Whether an object has an `isPropagationStopped` that says so. */
export function isStopped(value: object): boolean {
  const stoppable = value as { isPropagationStopped?: () => boolean };
  return typeof stoppable.isPropagationStopped === 'function' && stoppable.isPropagationStopped();
}
