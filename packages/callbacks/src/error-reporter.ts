import { type ErrorContext, type ErrorHandler, EventDispatcher } from '@carillon/core';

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

  /** Lets a promise that nobody awaits run out, and reports its failure. */
  abandon(promise: PromiseLike<unknown>, event: object, eventName: string): void {
    Promise.resolve(promise).catch((error: unknown) => {
      this.report(error, { event, eventName, listener: undefined });
    });
  }
}
