type Method = (...args: never[]) => unknown;

/** Shadows a method on this one object. Its class, and so every other container, stays as it is. */
export function wrapMethod<T extends Record<K, Method>, K extends keyof T>(
  object: T,
  name: K,
  wrapper: (proceed: () => ReturnType<T[K]>, ...args: Parameters<T[K]>) => ReturnType<T[K]>,
): void {
  const method = object[name];
  const value = (...args: Parameters<T[K]>): unknown =>
    wrapper(() => method.apply(object, args) as ReturnType<T[K]>, ...args);
  Object.defineProperty(object, name, { value, writable: true, configurable: true });
}

export interface WatchedProperty<V> {
  /** The value, read without calling `beforeGet`. */
  readonly value: V;
  /** Makes it a plain property again. */
  release(): void;
}

/** Turns a property into one that reports its reads and writes. */
export function watchProperty<T extends object, K extends keyof T>(
  object: T,
  name: K,
  hooks: { beforeGet?(): void; afterSet(value: T[K]): void },
): WatchedProperty<T[K]> {
  const property = {
    value: object[name],
    release(): void {
      Object.defineProperty(object, name, { value: property.value, writable: true });
    },
  };
  Object.defineProperty(object, name, {
    get() {
      hooks.beforeGet?.();
      return property.value;
    },
    set(value: T[K]) {
      property.value = value;
      hooks.afterSet(value);
    },
  });
  return property;
}
