import { CarillonError, isObject, messageOf, upsert } from '@carillon/toolbox';
import type * as BullMq from 'bullmq';
import type * as IoRedis from 'ioredis';
import { describeJob } from '../../jobs/envelope';
import type { FailedJob } from '../../jobs/job';
import type { Outgoing } from '../../jobs/job-writer';
import { RedisLink } from './link';
import type { Consumer, Consuming, Driver } from '../transport';

interface Settings {
  readonly redis: { readonly url?: unknown };
  readonly prefix: string;
  readonly timeout: number;
  readonly lockDuration: number;
}

const COMPLETED_KEPT = 1000;
/** BullMQ's default fails a job for good when its second worker dies. One that kills each still ends. */
const MAX_CRASHES = 10;
const PAGE = 200;

const CONNECTION_DEFAULTS = {
  // BullMQ's own waits for up to 20 s.
  retryStrategy: (times: number): number => Math.min(times * 50, 500),
  // For this long, a connection that was closed keeps the process alive.
  disconnectTimeout: 250,
};

export class BullMqDriver implements Driver {
  readonly #bullmq = load('bullmq') as typeof BullMq;
  readonly #ioredis = load('ioredis') as typeof IoRedis;
  readonly #queues = new Map<string, BullMq.Queue>();
  #link: RedisLink | undefined;

  constructor(private readonly settings: Settings) {}

  add({ id, envelope, policy }: Outgoing): Promise<unknown> {
    const { queue, attempts, backoff, delay } = policy;
    const options: BullMq.JobsOptions = { jobId: id, attempts, delay };
    if (backoff > 0) options.backoff = { type: 'exponential', delay: backoff };
    return this.#send(`store a job for ${envelope.listener}`, queue, (it) =>
      it.add(envelope.listener, envelope, options),
    );
  }

  consume(consumer: Consumer): Consuming {
    const { redis, prefix, lockDuration } = this.settings;
    const worker = new this.#bullmq.Worker(
      consumer.queue,
      (job, token) => this.#process(consumer, job, token),
      {
        connection: {
          ...CONNECTION_DEFAULTS,
          ...redis,
          maxRetriesPerRequest: null,
        } as BullMq.RedisOptions,
        prefix,
        concurrency: consumer.concurrency,
        lockDuration,
        stalledInterval: lockDuration,
        maxStalledCount: MAX_CRASHES,
        removeOnComplete: { count: COMPLETED_KEPT },
      },
    );
    worker.on('error', (error) => {
      consumer.onError(error);
    });
    // A gentle close() waits for ever on a hung job or a dead Redis, and cannot be forced afterwards.
    return {
      pause() {
        // A pause ends by connecting again, even after close(), which would keep the process alive.
        worker.getBackend().reconnectBlocking = () => Promise.resolve();
        return worker.pause();
      },
      close: () => worker.close(true),
    };
  }

  async failed(queue: string, limit: number): Promise<FailedJob[]> {
    const jobs = await this.#send('list failed jobs', queue, (it) => it.getFailed(0, limit - 1));
    return jobs.map((job) => ({
      id: String(job.id),
      queue,
      ...describeJob(job.data),
      attempts: job.attemptsMade,
      error: job.failedReason,
      failedAt: new Date(job.finishedOn ?? job.timestamp),
    }));
  }

  async retry(queue: string, ids: readonly string[] | undefined): Promise<string[]> {
    // Listed first, so that a job that fails again at once is not retried without end.
    const failed = await this.#send('list failed jobs', queue, (it) =>
      it.getRanges(['failed'], 0, -1, true),
    );
    const chosen = failed.filter((id) => ids?.includes(id) ?? true);
    const retried: string[] = [];
    for (let start = 0; start < chosen.length; start += PAGE) {
      const page = chosen.slice(start, start + PAGE);
      const outcomes = await this.#send('retry failed jobs', queue, (it) =>
        Promise.all(page.map((id) => this.#retryOne(it, id))),
      );
      retried.push(...page.filter((_, index) => outcomes[index]));
    }
    return retried;
  }

  async close(): Promise<void> {
    const [link, queues] = [this.#link, [...this.#queues.values()]];
    this.#link = undefined;
    this.#queues.clear();
    await Promise.all(queues.map((queue) => queue.close()));
    link?.client.disconnect();
  }

  /** False where someone else has retried or removed the job meanwhile. */
  async #retryOne(queue: BullMq.Queue, id: string): Promise<boolean> {
    const job = await queue.getJob(id);
    try {
      await job?.retry('failed', { resetAttemptsMade: true, resetAttemptsStarted: true });
      return job !== undefined;
    } catch (error) {
      const { JobNotExist, JobNotInState } = this.#bullmq.ErrorCode;
      if (isObject(error) && [JobNotExist, JobNotInState].includes(error.code as never))
        return false;
      throw error;
    }
  }

  async #process(consumer: Consumer, job: BullMq.Job, token: string | undefined): Promise<void> {
    const verdict = await consumer.handle({
      id: String(job.id),
      attempt: job.attemptsStarted,
      data: job.data,
    });
    if (verdict.status === 'returned') {
      await job.moveToWait(token);
      throw new this.#bullmq.WaitingError();
    }
    if (!('error' in verdict)) return;
    // Never the listener's own error, as BullMQ takes some names and messages for orders.
    const { error, status } = verdict;
    const message = messageOf(error).replace(/^bullmq:/, 'BullMQ:');
    const failure =
      status === 'failed' ? new this.#bullmq.UnrecoverableError(message) : new Error(message);
    if (isObject(error) && typeof error.stack === 'string') failure.stack = error.stack;
    throw failure;
  }

  #send<T>(what: string, name: string, command: (queue: BullMq.Queue) => Promise<T>): Promise<T> {
    const link = (this.#link ??= this.#connect());
    const open = (): BullMq.Queue => {
      const options = {
        prefix: this.settings.prefix,
        skipWaitingForReady: true,
        skipVersionCheck: true,
      };
      // The errors of the connection reach those who send.
      return new this.#bullmq.Queue(name, { ...options, connection: link.client }).on(
        'error',
        () => undefined,
      );
    };
    return link.send(what, () => command(upsert(this.#queues, name, open)));
  }

  #connect(): RedisLink {
    const { redis, timeout } = this.settings;
    const { url, ...given } = redis;
    // By default a command waits while Redis is down, and lands long after its caller has given up.
    const options = {
      ...CONNECTION_DEFAULTS,
      socketTimeout: timeout,
      ...given,
      lazyConnect: false,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
    };
    const { Redis } = this.#ioredis;
    return new RedisLink(
      typeof url === 'string' ? new Redis(url, options) : new Redis(options),
      timeout,
    );
  }
}

function load(name: 'bullmq' | 'ioredis'): unknown {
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
