import type { Dispatch, ListenerDescription, Plugin, PluginHost } from '@carillon/core';
import {
  A_COUNT,
  A_DURATION,
  CarillonError,
  checkOptions,
  type Class,
  endsWithin,
  isClass,
  isObject,
  listOf,
  type OptionRule,
  show,
  suggest,
} from '@carillon/toolbox';
import { hold } from './after-commit';
import type { FailedJob } from './job';
import { QUEUE_OPTIONS } from './listener-options';
import { Office, type Outgoing } from './office';
import { A_QUEUE_NAME, policyOf } from './queue-option';
import type { BullMqTransport } from './transports/bullmq';
import { InMemoryTransport } from './transports/in-memory';
import { MemoryDriver } from './transports/memory-driver';
import { type Driver, driverOf, Transport } from './transports/transport';
import { problemsOf } from './validation';
import { Worker } from './worker';

/** The options of `QueuedListeners`. */
export interface QueuedListenersOptions {
  /** Default: an `InMemoryTransport`. */
  readonly transport?: InMemoryTransport | BullMqTransport | undefined;
  /** The classes in events that no listener names. As an object, its keys are their stored names. */
  readonly classes?: readonly Class[] | Readonly<Record<string, Class>> | undefined;
  /** The most bytes that a stored event may have. Default: 1 MiB. */
  readonly payloadLimit?: number | undefined;
}

/** Which jobs a worker takes, and how many at a time. */
export interface WorkOptions {
  /** Default: all that listeners name. */
  readonly queues?: readonly string[] | undefined;
  /** How many jobs of each queue run at a time. Default: 1. */
  readonly concurrency?: number | undefined;
}

const OPTIONS: Record<keyof QueuedListenersOptions, OptionRule> = {
  transport: ['an InMemoryTransport or a BullMqTransport', (value) => value instanceof Transport],
  classes: [
    'an array or an object of classes (one that is undefined hints at a circular import)',
    (value) => isObject(value) && Object.values(value).every(isClass),
  ],
  payloadLimit: A_COUNT,
};
const QUEUES = listOf('queue names', A_QUEUE_NAME[1]);

/**
 * The plugin behind the listener options `queue` and `afterCommit`.
 *
 * @example
 * const queues = new QueuedListeners({ transport: new BullMqTransport({ connection }) });
 * const dispatcher = bootstrapEvents(container, { plugins: [queues] });
 */
export class QueuedListeners implements Plugin {
  readonly listenerOptions: readonly string[] = QUEUE_OPTIONS;
  readonly #driver: Driver;
  readonly #office: Office;
  readonly #worker: Worker;
  #startsItself: boolean;
  readonly #storing = new Set<Promise<unknown>>();
  #isClosed = false;

  constructor(options: QueuedListenersOptions = {}) {
    checkOptions('QueuedListeners', options, OPTIONS);
    const { transport = new InMemoryTransport(), classes = [], payloadLimit = 2 ** 20 } = options;
    const isLocal = transport instanceof InMemoryTransport;
    this.#driver = driverOf(transport);
    this.#office = new Office(this, isLocal, classes, payloadLimit);
    this.#worker = new Worker(this.#office, this.#driver);
    this.#startsItself = isLocal && transport.autoStart;
  }

  /** Starts running jobs in this process, until `close`. Gives the names of the queues. */
  work(options: WorkOptions = {}): string[] {
    checkOptions('work()', options, { queues: QUEUES, concurrency: A_COUNT });
    const queues = this.#chosen(options.queues);
    for (const queue of queues)
      if (!this.#worker.has(queue)) this.#worker.start(queue, options.concurrency ?? 1);
    return queues;
  }

  /** The failed jobs, newest first, and at most `limit` (default: 100). */
  async getFailed(
    options: Pick<WorkOptions, 'queues'> & { readonly limit?: number | undefined } = {},
  ): Promise<FailedJob[]> {
    checkOptions('getFailed()', options, { queues: QUEUES, limit: A_COUNT });
    const queues = this.#chosen(options.queues);
    const { limit = 100 } = options;
    const lists = await Promise.all(queues.map((queue) => this.#driver.failed(queue, limit)));
    return lists
      .flat()
      .sort((a, b) => b.failedAt.getTime() - a.failedAt.getTime())
      .slice(0, limit);
  }

  /** Puts the failed jobs back, or those of `ids`, with all their attempts. Gives their ids. */
  async retry(
    options: Pick<WorkOptions, 'queues'> & { readonly ids?: readonly string[] | undefined } = {},
  ): Promise<string[]> {
    checkOptions('retry()', options, {
      queues: QUEUES,
      ids: listOf('ids', (id) => typeof id === 'string'),
    });
    const queues = this.#chosen(options.queues);
    const { ids } = options;
    return (await Promise.all(queues.map((queue) => this.#driver.retry(queue, ids)))).flat();
  }

  /**
   * Finishes the jobs under way, those due in a transport that starts by itself, and background
   * listeners, and disconnects. After `timeout`
   * (default: 30,000 ms) it hands the unfinished ones back and rejects.
   */
  async close(options: { readonly timeout?: number | undefined } = {}): Promise<void> {
    checkOptions('close()', options, { timeout: A_DURATION });
    const { timeout = 30_000 } = options;
    const deadline = Date.now() + timeout;
    const own =
      this.#startsItself && this.#driver instanceof MemoryDriver ? this.#driver : undefined;
    if (own)
      await endsWithin(
        timeout,
        own.drain(() => this.#office.drain()),
      );
    this.#startsItself = false;
    const unfinished = await this.#worker.stop(deadline);
    const isDrained = await endsWithin(deadline - Date.now(), this.#office.drain());
    const lost = own?.size ?? 0;
    this.#isClosed = true;
    await Promise.allSettled(this.#storing);
    await this.#driver.close();
    if (lost > 0) {
      const error = new CarillonError(
        'JOBS_LOST',
        `${lost} jobs were left in memory at close(). A BullMqTransport would keep them.`,
      );
      this.#office.report(error, 'close()');
    }
    if (unfinished === 0 && isDrained) return;
    const what = unfinished > 0 ? `${unfinished} jobs, now handed back,` : 'background listeners';
    throw new CarillonError('CLOSE_TIMEOUT', `close(): ${what} were not done after ${timeout} ms.`);
  }

  attach(host: PluginHost): () => void {
    return this.#office.attach(host);
  }

  validate(listeners: readonly ListenerDescription[]): Iterable<string> {
    return problemsOf(listeners);
  }

  appliesTo({ options }: ListenerDescription): boolean {
    return options.queue !== undefined || options.afterCommit === true;
  }

  isAsync(listener: ListenerDescription): boolean {
    return listener.options.queue !== undefined;
  }

  wrapListener(listener: ListenerDescription, dispatch: Dispatch, next: () => unknown): unknown {
    if (dispatch.direct) return next();
    const office = this.#office;
    const policy = policyOf(listener);
    // Written now, so that the job has the event as this listener would have seen it.
    const job = policy && office.write(listener, policy, dispatch);
    const run = (): Promise<void> => (job ? this.#store(job) : office.call(listener, dispatch));
    if (hold(office, { name: `${listener.name} of "${dispatch.eventName}"`, isJob: !!job, run }))
      return undefined;
    return job ? run() : next();
  }

  async #store(job: Outgoing): Promise<void> {
    if (this.#office.diversion) {
      this.#office.diversion(job);
      return;
    }
    this.#checkOpen();
    const { queue } = job.policy;
    if (this.#startsItself && !this.#worker.has(queue)) this.#worker.start(queue, 1);
    const storing = this.#driver.add(job);
    this.#storing.add(storing);
    try {
      await storing;
    } finally {
      this.#storing.delete(storing);
    }
  }

  #chosen(given: readonly string[] | undefined): string[] {
    this.#checkOpen();
    const known = this.#office.queues();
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

  #checkOpen(): void {
    if (this.#isClosed)
      throw new CarillonError(
        'QUEUE_UNAVAILABLE',
        'The queues are closed. Close them after all that dispatches.',
      );
  }
}
