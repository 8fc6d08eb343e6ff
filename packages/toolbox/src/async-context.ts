/** The part of Node's `AsyncLocalStorage` that is used. */
export interface AsyncContext<T> {
  getStore(): T | undefined;
  run<R>(store: T, work: () => R): R;
  enterWith(store: T): void;
  disable(): void;
}

interface Runtime {
  readonly process?: {
    getBuiltinModule?(id: string): { AsyncLocalStorage: new <T>() => AsyncContext<T> } | undefined;
  };
}

/**
 * An `AsyncLocalStorage`, where the runtime has them. It is not imported, as that would fail in a
 * browser, and in a bundle that is an ES module.
 */
export function createAsyncContext<T>(): AsyncContext<T> | undefined {
  const hooks = (globalThis as Runtime).process?.getBuiltinModule?.('node:async_hooks');
  return hooks && new hooks.AsyncLocalStorage<T>();
}
