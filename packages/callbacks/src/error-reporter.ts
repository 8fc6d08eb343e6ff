import {
  type DispatcherOptions,
  type ErrorContext,
  type ErrorHandler,
  EventDispatcher,
} from '@carillon/core';
import type { CarillonError } from '@carillon/toolbox';

declare function setTimeout(work: () => void): unknown;

/** Knows whether anyone waits for it. `await` calls the `then` of a subclass. */
class Watched<T> extends Promise<T> {
  static override readonly [Symbol.species] = Promise;
  #isTaken = false;

  static of<T>(promise: PromiseLike<T>, onIgnored: (error: unknown) => void): Promise<T> {
    const watched = new Watched<T>((resolve, reject) => void promise.then(resolve, reject));
    watched.catch((error: unknown) =>
      setTimeout(() => {
        if (!watched.#isTaken) onIgnored(error);
      }),
    );
    watched.#isTaken = false;
    return watched;
  }

  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.#isTaken = true;
    return super.then(onValue, onError);
  }
}

/** Brings errors that have no caller to an `onError`, just as a dispatcher does. */
export class ErrorReporter {
  #dispatcher: EventDispatcher | undefined;

  constructor(private readonly onError: ErrorHandler | undefined) {}

  report(error: unknown, context: ErrorContext): void {
    (this.#dispatcher ??= new EventDispatcher({
      onError: this.onError,
      onWarning: () => undefined,
    })).reportError(error, context);
  }

  warn(warning: CarillonError, onWarning: DispatcherOptions['onWarning']): void {
    // The application's own dispatcher tells of a second copy.
    const own = onWarning && ((it: CarillonError) => it === warning && onWarning(it));
    new EventDispatcher({ onError: this.onError, onWarning: own }).reportWarning(warning);
  }

  /** Gives a promise to hand out in the place of this one. If nobody waits for it, its failure is reported. */
  watch<T>(promise: PromiseLike<T>, event: object, eventName: string): Promise<T> {
    return Watched.of(promise, (error) => {
      this.report(error, { event, eventName, listener: undefined });
    });
  }

  /** Lets a promise that nobody awaits run out, and reports its failure. */
  abandon(promise: PromiseLike<unknown>, event: object, eventName: string): void {
    Promise.resolve(promise).catch((error: unknown) => {
      this.report(error, { event, eventName, listener: undefined });
    });
  }
}
