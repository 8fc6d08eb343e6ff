/** The part of Node's `AsyncLocalStorage` that is used. */
export interface AsyncContext<T> {
  getStore(): T | undefined;
  run<R>(store: T, work: () => R): R;
  enterWith(store: T): void;
  disable(): void;
}

type Load = (id: string) => { AsyncLocalStorage: new <T>() => AsyncContext<T> } | undefined;

declare const module: object;

/**
 * An `AsyncLocalStorage`, where the runtime has them. It is not imported, as that would fail in a
 * browser, and in a bundle that is an ES module.
 */
export function createAsyncContext<T>(): AsyncContext<T> | undefined {
  const { process } = globalThis as { process?: { getBuiltinModule?: Load } };
  // Node 21 to 22.2 have only `module.require`, which a bundler must not see.
  const load =
    process && (process.getBuiltinModule ?? (Reflect.get(module, 'require') as Load | undefined));
  const hooks = load?.call(module, 'node:async_hooks');
  return hooks && new hooks.AsyncLocalStorage<T>();
}
