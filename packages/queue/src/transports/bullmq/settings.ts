import { A_DURATION, checkOptions, isObject, type OptionRule } from '@carillon/toolbox';
import { FROM_ZERO } from '../../queue-option';

/** The options that the transports on BullMQ share. */
export interface StoreOptions {
  /** The milliseconds for which the server may be away or silent before a dispatch rejects. Default: 3000. */
  readonly timeout?: number | undefined;
  /** A dead worker's job is run again after one to two times this many milliseconds. Default: 30,000. */
  readonly lockDuration?: number | undefined;
  /** How many completed jobs a queue keeps (default: 100), and for how many milliseconds (an hour). */
  readonly keepCompleted?:
    { readonly count?: number | undefined; readonly age?: number | undefined } | undefined;
}

/** `StoreOptions` with the defaults filled in. */
export interface Settings {
  readonly timeout: number;
  readonly lockDuration: number;
  readonly keepCompleted: { readonly count: number; readonly age: number };
}

export const STORE_OPTIONS: Record<keyof StoreOptions, OptionRule> = {
  timeout: A_DURATION,
  lockDuration: A_DURATION,
  keepCompleted: ['an object with "count" or "age"', isObject],
};

export function settingsOf(transport: string, options: StoreOptions): Settings {
  const { timeout = 3000, lockDuration = 30_000, keepCompleted = {} } = options;
  const rules = { count: FROM_ZERO, age: FROM_ZERO };
  checkOptions(`${transport}, in its "keepCompleted"`, keepCompleted, rules);
  const { count = 100, age = 3_600_000 } = keepCompleted;
  return { timeout, lockDuration: Math.ceil(lockDuration), keepCompleted: { count, age } };
}

/** A worker that gives up on an answer leaves a job to wait for its lock, so it is not hasty. */
export function workerTimeout({ timeout }: Settings): number {
  return Math.max(timeout, 2000);
}
