import {
  A_DURATION,
  A_NAME,
  ANYTHING,
  checkOptions,
  isObject,
  type OptionRule,
} from '@carillon/toolbox';
import { FROM_ZERO } from '../queue-option';
import { readAddress } from './redis/address';
import { BullMqDriver } from './redis/driver';
import { Transport } from './transport';

/** The options of `BullMqTransport`. */
export interface BullMqTransportOptions {
  /** A `redis://` or `rediss://` URL, the options of ioredis, or a cluster or a list of its nodes. */
  readonly connection: string | object;
  /** What the keys in Redis start with. Default: `bull`. */
  readonly prefix?: string | undefined;
  /** The milliseconds for which Redis may be away or silent before a dispatch rejects. Default: 3000. */
  readonly timeout?: number | undefined;
  /** A dead worker's job is run again after one to two times this many milliseconds. Default: 30,000. */
  readonly lockDuration?: number | undefined;
  /** How many completed jobs a queue keeps (default: 100), and for how many milliseconds (an hour). */
  readonly keepCompleted?:
    { readonly count?: number | undefined; readonly age?: number | undefined } | undefined;
}

const OPTIONS: Record<keyof BullMqTransportOptions, OptionRule> = {
  // Judged below, in words that do not repeat a password.
  connection: ANYTHING,
  prefix: A_NAME,
  timeout: A_DURATION,
  lockDuration: A_DURATION,
  keepCompleted: ['an object with "count" or "age"', isObject],
};
const KEEP_OPTIONS = { count: FROM_ZERO, age: FROM_ZERO };

/**
 * Keeps jobs in Redis, through BullMQ. It connects when it is first used.
 *
 * @example
 * new QueuedListeners({ transport: new BullMqTransport({ connection: 'redis://localhost' }) });
 */
export class BullMqTransport extends Transport {
  constructor(options: BullMqTransportOptions) {
    checkOptions('BullMqTransport', options, OPTIONS);
    const { connection, prefix = 'bull', timeout = 3000, lockDuration = 30_000 } = options;
    checkOptions(
      'BullMqTransport, in its "keepCompleted"',
      options.keepCompleted ?? {},
      KEEP_OPTIONS,
    );
    const { count = 100, age = 3_600_000 } = options.keepCompleted ?? {};
    const settings = { timeout, lockDuration, keepCompleted: { count, age } };
    super(new BullMqDriver(readAddress(connection), prefix, settings));
  }
}
