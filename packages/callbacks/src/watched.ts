/** A promise to hand out in the place of another, which knows whether anyone waits for it. */
export class Watched<T> extends Promise<T> {
  static override readonly [Symbol.species] = Promise;
  #isTaken = false;

  static of<T>(promise: PromiseLike<T>): Watched<T> {
    return new Watched<T>((resolve, reject) => void promise.then(resolve, reject));
  }

  /** Calls `report` if this fails, and nobody has waited for it by the time that `until` has settled too. */
  async ifIgnored(until: () => unknown, report: (error: unknown) => void): Promise<void> {
    try {
      await super.then();
    } catch (error) {
      await Promise.allSettled([until()]);
      if (!this.#isTaken) report(error);
    }
  }

  // `await` calls the `then` of a subclass.
  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.#isTaken = true;
    return super.then(onValue, onError);
  }
}
