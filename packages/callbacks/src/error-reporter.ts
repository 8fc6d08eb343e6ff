import {
  type DispatcherOptions,
  type ErrorContext,
  type ErrorHandler,
  EventDispatcher,
  REPORT_ERROR,
  REPORT_WARNING,
} from '@carillon/core';
import type { CarillonError } from '@carillon/toolbox';

/** Brings errors that have no caller to an `onError`, just as a dispatcher does. */
export class ErrorReporter {
  #dispatcher: EventDispatcher | undefined;

  constructor(private readonly onError: ErrorHandler | undefined) {}

  report(error: unknown, context: ErrorContext): void {
    (this.#dispatcher ??= new EventDispatcher({
      onError: this.onError,
      onWarning: () => undefined,
    }))[REPORT_ERROR](error, context);
  }

  warn(warning: CarillonError, onWarning: DispatcherOptions['onWarning']): void {
    // The application's own dispatcher tells of a second copy.
    const own = onWarning && ((it: CarillonError) => it === warning && onWarning(it));
    new EventDispatcher({ onError: this.onError, onWarning: own })[REPORT_WARNING](warning);
  }

  /** Lets a promise that nobody awaits run out, and reports its failure. */
  abandon(promise: PromiseLike<unknown>, event: object, eventName: string): void {
    Promise.resolve(promise).catch((error: unknown) => {
      this.report(error, { event, eventName, listener: undefined });
    });
  }
}
