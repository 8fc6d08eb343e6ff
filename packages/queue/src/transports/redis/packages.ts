import { CarillonError } from '@carillon/toolbox';
import type * as BullMq from 'bullmq';
import type * as IoRedis from 'ioredis';

/** The optional peers that this transport stands on. */
export interface Packages {
  readonly bullmq: typeof BullMq;
  readonly ioredis: typeof IoRedis;
}

export function loadPackages(): Packages {
  return { bullmq: load('bullmq') as typeof BullMq, ioredis: load('ioredis') as typeof IoRedis };
}

function load(name: keyof Packages): unknown {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- optional peers, loaded on use
    return name === 'bullmq' ? require('bullmq') : require('ioredis');
  } catch (cause) {
    throw new CarillonError(
      'MISSING_PACKAGE',
      `BullMqTransport needs ${name}. Run "npm install bullmq ioredis".`,
      { cause },
    );
  }
}
