/** Follows the promises among an emit's results, and handles those that its caller never takes out. */
export class Unread {
  #promises: Set<unknown> | undefined;

  constructor(private readonly report: (error: unknown) => void) {}

  readonly note = (result: unknown): void => {
    // A thenable of another kind, such as a query builder, may start only when it is awaited.
    if (Object.prototype.toString.call(result) !== '[object Promise]') return;
    const promises = (this.#promises ??= new Set()).add(result);
    void Promise.resolve().then(async () => {
      try {
        if (promises.has(result)) await result;
      } catch (error) {
        if (promises.has(result)) this.report(error);
      }
    });
  };

  /** The results, to hand to the caller. */
  watch(results: unknown[]): unknown[] {
    const promises = this.#promises;
    if (!promises) return results;
    return new Proxy(results, {
      get(target, key) {
        const value: unknown = Reflect.get(target, key);
        promises.delete(value);
        return value;
      },
    });
  }
}
