import { CarillonError } from '@carillon/toolbox';

/** What a queued listener can know of its job. */
export interface Job {
  /** The same on every attempt, and so a key for doing the work only once. */
  readonly id: string;
  readonly queue: string;
  /** From 1. An attempt that a crash cut short counts too. */
  readonly attempt: number;
  /** Aborts when the job's `timeout` is up, or its worker cannot wait any longer. */
  readonly signal: AbortSignal;
}

/** A job that has used up its attempts, or that no worker could read. */
export interface FailedJob {
  readonly id: string;
  readonly queue: string;
  readonly listener: string;
  readonly eventName: string;
  readonly attempts: number;
  /** The message of the last error. */
  readonly error: string;
  readonly failedAt: Date;
}

/**
 * Thrown by a queued listener, it fails the job at once, whatever attempts are left.
 *
 * @example
 * if (!user) throw new DoNotRetryError('The user was deleted.');
 */
export class DoNotRetryError extends CarillonError {
  override readonly name: string = 'DoNotRetryError';

  constructor(message: string, options?: { readonly cause?: unknown }) {
    super('DO_NOT_RETRY', message, options);
  }
}

export const jobs = new WeakMap<object, Job>();

/**
 * The job that brought a queued listener its event. There is none for any other event.
 *
 * @example
 * await mailer.send(receipt, { idempotencyKey: jobOf(event)?.id });
 */
export function jobOf(event: object): Job | undefined {
  return jobs.get(event);
}
