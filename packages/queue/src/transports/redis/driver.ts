import { upsert } from '@carillon/toolbox';
import type { Job, JobsOptions } from 'bullmq';
import type { QueueStats } from '../../jobs/job';
import type { Outgoing } from '../../jobs/job-writer';
import type { Consumer, Consuming, Driver, Failure } from '../transport';
import type { Address } from './address';
import { Commands } from './commands';
import { type ConsumerSettings, RedisConsumer } from './consumer';
import { Outage } from './outage';
import { isJobStateError } from './redis-error';
import { AFTER_RETRY, REMOVE_FAILED, STATS } from './scripts';
import type { Session } from './session';
import { Store } from './store';
import { addMany, addOne, inBatches } from './writing';

type Described = [timestamp?: string | null, options?: string | null];

const PAGE = 200;
/** A delayed job's score is its time, followed by 12 bits that keep the order. */
const SCORES_PER_MILLISECOND = 4096;

/** Keeps jobs in Redis, in BullMQ's layout. */
export class BullMqDriver implements Driver {
  readonly #settings: ConsumerSettings;
  readonly #commands: Commands;

  constructor(
    address: Address,
    prefix: string,
    settings: Omit<ConsumerSettings, 'store' | 'outage'>,
  ) {
    const store = new Store(address, prefix);
    this.#settings = { ...settings, store, outage: new Outage() };
    this.#commands = new Commands(store, settings.timeout);
  }

  add(job: Outgoing): Promise<unknown> {
    return addOne(this.#commands, job);
  }

  async addAll(jobs: readonly Outgoing[]): Promise<Map<Outgoing, unknown>> {
    const byQueue = new Map<string, Outgoing[]>();
    for (const job of jobs) upsert(byQueue, job.policy.queue, () => []).push(job);
    const { packages } = this.#settings.store;
    const failures = await Promise.all(
      [...byQueue].map(([queue, own]) => addMany(this.#commands, packages, queue, own)),
    );
    return new Map(failures.flatMap((each) => [...each]));
  }

  consume(consumer: Consumer): Consuming {
    return new RedisConsumer(consumer, this.#settings);
  }

  has(queue: string): Promise<boolean> {
    return this.#commands.send(
      { queue, what: 'look for a queue', isImpatient: true },
      async (session) => {
        const keys = ['meta', 'id'].map((key) => session.keyOf(queue, key));
        return (await session.client.exists(keys)) > 0;
      },
    );
  }

  async stats(queue: string): Promise<QueueStats> {
    const now = Date.now();
    const request = { queue, what: 'count jobs', isImpatient: true };
    const [waiting, delayed, running, failed, ...firsts] = (await this.#commands.send(
      request,
      (session) => {
        const keys = ['wait', 'prioritized', 'delayed', 'active', 'failed'].map((key) =>
          session.keyOf(queue, key),
        );
        return session.client.eval(
          STATS,
          keys.length,
          ...keys,
          session.keyOf(queue, ''),
          (now + 1) * SCORES_PER_MILLISECOND - 1,
        );
      },
    )) as [number, number, number, number, Described, Described];
    const ages = firsts.flatMap(([timestamp, options]) => {
      const { delay = 0 } = JSON.parse(options ?? '{}') as JobsOptions;
      return timestamp ? Math.max(0, now - Number(timestamp) - delay) : [];
    });
    return {
      queue,
      waiting,
      delayed,
      running,
      failed,
      oldestAge: ages.length > 0 ? Math.max(...ages) : null,
    };
  }

  async failed(queue: string, limit: number): Promise<Failure[]> {
    const jobs = await this.#commands.send({ queue, what: 'list failed jobs' }, (session) =>
      session.queue(queue).getFailed(0, limit - 1),
    );
    return jobs.map(failureOf);
  }

  async findFailed(queue: string, id: string): Promise<Failure | undefined> {
    const job = await this.#commands.send({ queue, what: 'read a failed job' }, async (session) => {
      const isFailed = (await session.client.zscore(session.keyOf(queue, 'failed'), id)) !== null;
      return isFailed ? session.queue(queue).getJob(id) : undefined;
    });
    return job && failureOf(job);
  }

  retry(queue: string, ids: readonly string[] | undefined): Promise<string[]> {
    const { Job } = this.#settings.store.packages.bullmq;
    return this.#changeFailed(queue, ids, 'retry failed jobs', async (session, id) => {
      try {
        // By its id alone, as its data may be large.
        await new Job(session.queue(queue), '', {}, {}, id).retry('failed', {
          resetAttemptsMade: true,
          resetAttemptsStarted: true,
        });
      } catch (error) {
        if (isJobStateError(error)) return false;
        throw error;
      }
      await session.client.eval(
        AFTER_RETRY,
        1,
        session.keyOf(queue, id),
        id,
        session.keyOf(queue, 'de:'),
      );
      return true;
    });
  }

  remove(queue: string, ids: readonly string[] | undefined): Promise<string[]> {
    return this.#changeFailed(queue, ids, 'remove failed jobs', async (session, id) => {
      const keys = ['failed', id].map((key) => session.keyOf(queue, key));
      return (await session.client.eval(REMOVE_FAILED, 2, ...keys, id)) === 1;
    });
  }

  close(): Promise<void> {
    this.#commands.close();
    return Promise.resolve();
  }

  /** `change` gives false for a job that is not failed, or no longer. */
  async #changeFailed(
    queue: string,
    ids: readonly string[] | undefined,
    what: string,
    change: (session: Session, id: string) => Promise<boolean>,
  ): Promise<string[]> {
    const request = { queue, what };
    // Listed first, so that a job that fails again at once is not retried without end.
    const chosen =
      ids ??
      (await this.#commands.send(request, (session) =>
        session.queue(queue).getRanges(['failed'], 0, -1, true),
      ));
    const changed: string[] = [];
    for (const page of inBatches(chosen, PAGE)) {
      const outcomes = await this.#commands.send(request, (session) =>
        Promise.all(page.map((id) => change(session, id))),
      );
      changed.push(...page.filter((_, index) => outcomes[index]));
    }
    return changed;
  }
}

function failureOf(job: Job<unknown>): Failure {
  return {
    id: String(job.id),
    data: job.data,
    attempts: job.attemptsMade,
    error: job.failedReason,
    stack: job.stacktrace?.at(-1),
    failedAt: new Date(job.finishedOn ?? job.timestamp),
  };
}
