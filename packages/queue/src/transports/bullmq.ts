import {
  A_DURATION,
  A_NAME,
  CarillonError,
  checkOptions,
  isObject,
  type OptionRule,
} from '@carillon/toolbox';
import { BullMqDriver } from './redis/driver';
import { Transport } from './transport';

/** The options of `BullMqTransport`. */
export interface BullMqTransportOptions {
  /** A `redis://` or `rediss://` URL, or the options of ioredis. */
  readonly connection: string | object;
  /** What the keys in Redis start with. Default: `bull`. */
  readonly prefix?: string | undefined;
  /** The milliseconds after which storing a job gives up and rejects. Default: 3000. */
  readonly timeout?: number | undefined;
  /** A dead worker's job is run again after one to two times this many milliseconds. Default: 30,000. */
  readonly lockDuration?: number | undefined;
}

const OPTIONS: Record<keyof BullMqTransportOptions, OptionRule> = {
  // Judged below, in words that do not repeat a password.
  connection: ['anything', () => true],
  prefix: A_NAME,
  timeout: A_DURATION,
  lockDuration: A_DURATION,
};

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
    const isUrl =
      typeof connection === 'string' &&
      /^rediss?:\/\//.test(connection) &&
      URL.canParse(connection);
    if (
      !isUrl &&
      !(isObject(connection) && !('duplicate' in connection || 'keyPrefix' in connection))
    ) {
      throw new CarillonError(
        'INVALID_OPTION',
        'BullMqTransport: the option "connection" must be a redis:// or rediss:// URL, or the options of ioredis. A client cannot be shared, and "prefix" takes the place of "keyPrefix".',
      );
    }
    const redis = isObject(connection) ? connection : { url: connection };
    super(new BullMqDriver({ redis, prefix, timeout, lockDuration }));
  }
}
