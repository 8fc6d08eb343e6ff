import { CarillonError, isThenable, show } from '@carillon/toolbox';
import type { ErrorContext } from '../plugin';

declare const console: { error(...data: unknown[]): void };

/** Gets the errors that have no caller to reach. */
export type ErrorHandler = (error: unknown, context: ErrorContext) => unknown;

const reportedLoops = new WeakSet<object>();

/** Keeps track of work that no dispatch waits for, and sees that its errors are reported. */
export class Background {
  readonly #pending = new Set<Promise<void>>();

  constructor(
    private readonly onError: ErrorHandler = logError,
    /** One more set that a task is in while it runs, such as that of the running scope. */
    private readonly group?: () => Set<Promise<unknown>> | undefined,
  ) {}

  /** Runs `work` at once. Never throws, and leaves no rejection unhandled. */
  run(work: () => unknown, context: () => ErrorContext): void {
    this.#guard(work, (error) => {
      // A loop fails each of its levels with the one error.
      if (error instanceof CarillonError && error.code === 'MAX_DEPTH') {
        if (reportedLoops.has(error)) return;
        reportedLoops.add(error);
      }
      this.report(error, context());
    });
  }

  report(error: unknown, context: ErrorContext): void {
    this.#guard(
      () => this.onError(error, context),
      (handlerError) => {
        logError(error, context);
        console.error('Carillon: onError failed too.', handlerError);
      },
    );
  }

  async drain(): Promise<void> {
    while (this.#pending.size > 0) await Promise.all(this.#pending);
  }

  #guard(work: () => unknown, onFailure: (error: unknown) => void): void {
    try {
      const result = work();
      if (!isThenable(result)) return;
      const group = this.group?.();
      const task: Promise<void> = Promise.resolve(result)
        .then(() => undefined, onFailure)
        .finally(() => {
          this.#pending.delete(task);
          group?.delete(task);
        });
      this.#pending.add(task);
      group?.add(task);
    } catch (error) {
      onFailure(error);
    }
  }
}

function logError(error: unknown, { eventName, listener, during, final }: ErrorContext): void {
  const what = listener ? `listener ${listener.name} failed` : 'an error arose';
  const where = during === undefined ? show(eventName) : `${show(eventName)}, during ${during}`;
  // Names go in as an argument, so that a "%" in one is not read as a format.
  console.error(
    '%s',
    `Carillon: ${what} on ${where}.${final ? ' This failure is final.' : ''}`,
    error,
  );
}
