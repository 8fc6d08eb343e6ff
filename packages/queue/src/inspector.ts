import {
  A_BOOLEAN,
  A_COUNT,
  CarillonError,
  checkOptions,
  isObject,
  listOf,
  show,
  suggest,
} from '@carillon/toolbox';
import type { Dispatchers } from './dispatchers';
import { describeJob } from './jobs/envelope';
import { type FailedJob, type FailedJobDetails, NO_ROWS, type QueueStats } from './jobs/job';
import type { Table } from './outbox/table';
import { readPlainly } from './payload/codec';
import type { Producer } from './producer';
import { A_QUEUE_NAME } from './queue-option';
import type { Driver, Failure } from './transports/transport';

interface Choice {
  readonly queues?: readonly string[] | undefined;
  readonly ids?: readonly string[] | undefined;
  readonly all?: boolean | undefined;
  readonly limit?: number | undefined;
}

export const QUEUES = listOf('queue names', A_QUEUE_NAME[1]);
const IDS = listOf('ids', (id) => typeof id === 'string');

/** What an operator does with queues: count their jobs, and look at, retry and remove failed ones. */
export class Inspector {
  constructor(
    private readonly driver: Driver,
    private readonly dispatchers: Dispatchers,
    private readonly producer: Producer,
    private readonly outbox: Table | undefined,
  ) {}

  async stats(options: Choice): Promise<QueueStats[]> {
    checkOptions('getStats()', options, { queues: QUEUES });
    const stats = await this.#forEach(options, (queue) => this.driver.stats(queue));
    const rows = await this.outbox?.stats();
    return rows ? stats.map((it) => ({ ...it, outbox: rows.get(it.queue) ?? NO_ROWS })) : stats;
  }

  async failed(options: Choice): Promise<FailedJob[]> {
    checkOptions('getFailed()', options, { queues: QUEUES, limit: A_COUNT });
    const { limit = 100 } = options;
    const lists = await this.#forEach(options, async (queue) =>
      (await this.driver.failed(queue, limit)).map((failure) => summaryOf(queue, failure)),
    );
    return lists
      .flat()
      .sort((a, b) => b.failedAt.getTime() - a.failedAt.getTime())
      .slice(0, limit);
  }

  async findFailed(id: unknown, options: Choice): Promise<FailedJobDetails | undefined> {
    if (typeof id !== 'string')
      throw new CarillonError(
        'INVALID_ARGUMENT',
        `getFailedJob(): pass a job's id, not ${show(id)}.`,
      );
    checkOptions('getFailedJob()', options, { queues: QUEUES });
    const found = await this.#forEach(options, async (queue) => {
      const failure = await this.driver.findFailed(queue, id);
      return (
        failure && {
          ...summaryOf(queue, failure),
          event: eventOf(failure.data),
          stack: failure.stack,
        }
      );
    });
    return found.find((job) => job !== undefined);
  }

  async retry(options: Choice): Promise<string[]> {
    checkOptions('retry()', options, { queues: QUEUES, ids: IDS });
    const ids = options.ids && [...new Set(options.ids)];
    return (await this.#forEach(options, (queue) => this.driver.retry(queue, ids))).flat();
  }

  async remove(options: Choice): Promise<string[]> {
    checkOptions('remove()', options, { queues: QUEUES, ids: IDS, all: A_BOOLEAN });
    const ids = options.ids && [...new Set(options.ids)];
    if ((ids !== undefined) === (options.all === true))
      throw new CarillonError('INVALID_OPTION', 'remove(): pass either "ids" or { all: true }.');
    return (await this.#forEach(options, (queue) => this.driver.remove(queue, ids))).flat();
  }

  /** A queue that no listener names is taken too, if the transport knows it. */
  async #forEach<T>({ queues }: Choice, work: (queue: string) => Promise<T>): Promise<T[]> {
    this.producer.checkOpen();
    const known = this.dispatchers.queues();
    const orphans: string[] = [];
    for (const queue of queues ?? [])
      if (!known.includes(queue) && (await this.driver.has(queue))) orphans.push(queue);
    return Promise.all(choose(queues, [...known, ...orphans]).map(work));
  }
}

/** The given queues, or by default all. Throws for one that is not known. */
export function choose(given: readonly string[] | undefined, known: readonly string[]): string[] {
  const queues = [...new Set(given ?? known)];
  const unknown = queues.find((queue) => !known.includes(queue));
  if (unknown === undefined && queues.length > 0) return queues;
  const problem =
    unknown === undefined ? 'a queue.' : `the queue ${show(unknown)}.${suggest(unknown, known)}`;
  throw new CarillonError(
    'UNKNOWN_QUEUE',
    `No listener of a bootstrapped dispatcher is on ${problem}`,
  );
}

function summaryOf(queue: string, { id, data, attempts, error, failedAt }: Failure): FailedJob {
  return { id, queue, ...describeJob(data), attempts, error, failedAt };
}

/** Of a job that cannot be read, all its data. */
function eventOf(data: unknown): unknown {
  try {
    return isObject(data) && typeof data.payload === 'string' ? readPlainly(data.payload) : data;
  } catch {
    return data;
  }
}
