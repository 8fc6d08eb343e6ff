import { setMaxListeners } from 'node:events';
import type { IQueueBackend, RedisQueueBackend, WorkerOptions } from 'bullmq';
import { Link } from './link';
import type { Lock } from './locks';
import type { Outage, Task } from './outage';
import type { Session } from './session';
import type { Store } from './store';

export interface BackendEvents {
  readonly onFailure: Task<unknown>['onFailure'];
  /** Redis has answered a request for a job. */
  onFetch(): void;
  /** The end of an attempt could not be stored, as the job was no longer this worker's. */
  onLate(id: string): void;
}

type Ending =
  'moveToCompleted' | 'moveToFailed' | 'moveToDelayed' | 'retryJob' | 'moveJobFromActiveToWait';

/**
 * All that BullMQ's `Worker` asks of Redis. It passes each request to BullMQ's own backend on the
 * current connection, and never fails: on an error the `Worker` would try again with no pause.
 */
export class WorkerBackend {
  /** Before Redis 7.0.8, a wait of 1 ms lasts for ever. */
  readonly minimumBlockTimeout = 0.002;
  readonly #main: Link;
  readonly #blocking: Link;
  readonly #stopping = new AbortController();
  readonly #closing = new AbortController();
  #isChecked = false;
  #hasWaited = false;
  #needsWholeSeconds = false;

  constructor(
    private readonly queue: string,
    private readonly options: Partial<WorkerOptions>,
    private readonly parts: {
      readonly store: Store;
      readonly outage: Outage;
      readonly timeout: number;
    },
    private readonly events: BackendEvents,
  ) {
    this.#main = new Link(parts.store, queue, parts.timeout);
    this.#blocking = new Link(parts.store, queue, parts.timeout, true);
    parts.outage.links.add(this.#main).add(this.#blocking);
    setMaxListeners(0, this.#closing.signal);
  }

  /** As the type that BullMQ asks for, whose other members serve flows, schedulers and `Queue`. */
  forWorker(): IQueueBackend {
    const done = Promise.resolve();
    const backend: Partial<Record<keyof IQueueBackend, unknown>> = {
      minimumBlockTimeout: this.minimumBlockTimeout,
      on: () => undefined,
      waitUntilReady: () => done,
      reconnectBlocking: () => done,
      disconnectBlocking: this.#stop,
      close: this.#close,
      moveToActive: this.#fetch,
      waitForJob: this.#waitForJob,
      moveStalledJobsToWait: async () =>
        (await this.#ask(this.#stopping, (it) => it.moveStalledJobsToWait())) ?? [],
      moveToCompleted: this.#ending('moveToCompleted', {}),
      moveToFailed: this.#ending('moveToFailed', {}),
      moveToDelayed: this.#ending('moveToDelayed'),
      retryJob: this.#ending('retryJob'),
      moveJobFromActiveToWait: this.#ending('moveJobFromActiveToWait'),
    };
    return backend as IQueueBackend;
  }

  extendLocks(due: () => readonly Lock[], duration: number): Promise<string[] | undefined> {
    return this.#ask(this.#closing, (backend) => {
      const locks = due();
      return backend.extendLocks(
        locks.map(({ id }) => id),
        locks.map(({ token }) => token),
        duration,
      );
    });
  }

  readonly #fetch = async (token: string): Promise<unknown[]> => {
    // So that a start shows whether Redis allows waiting too.
    if (!this.#hasWaited) await this.#waitForJob(this.minimumBlockTimeout);
    this.#hasWaited = true;
    const found = await this.#ask<unknown[]>(this.#stopping, (backend) =>
      backend.moveToActive(token),
    );
    if (found) this.events.onFetch();
    return found ?? [];
  };

  readonly #waitForJob = (seconds: number): Promise<unknown> =>
    this.parts.outage.persist({
      link: this.#blocking,
      until: this.#stopping.signal,
      allowance: Math.ceil(seconds) * 1000,
      onFailure: this.events.onFailure,
      // After a fault the sign of a new job may be lost, so the worker is soon sent to look.
      run: (session, isRepeat) =>
        this.#block(session, isRepeat ? this.minimumBlockTimeout : seconds),
    });

  async #block(session: Session, seconds: number): Promise<unknown> {
    const marker = session.keyOf(this.queue, 'marker');
    try {
      const found = await session.client.bzpopmin(
        marker,
        this.#needsWholeSeconds ? Math.ceil(seconds) : seconds,
      );
      return found && { member: found[1], score: Number(found[2]) };
    } catch (error) {
      // Redis 5.
      if (this.#needsWholeSeconds || !String(error).includes('not an integer')) throw error;
      this.#needsWholeSeconds = true;
      return null;
    }
  }

  #ending(
    method: Ending,
    fallback?: object,
  ): (job: string | { id: string }, ...rest: unknown[]) => Promise<unknown> {
    return async (job, ...rest) => {
      let tries = 0;
      try {
        const result = await this.#ask(this.#closing, (backend) => {
          tries++;
          return (backend[method] as (...args: unknown[]) => Promise<unknown>)(job, ...rest);
        });
        return result ?? fallback;
      } catch {
        // An earlier try may have got through, with only its answer lost.
        if (tries === 1) this.events.onLate(typeof job === 'string' ? job : job.id);
        return fallback;
      }
    };
  }

  #ask<T>(
    { signal }: AbortController,
    request: (backend: RedisQueueBackend) => Promise<T>,
  ): Promise<T | undefined> {
    return this.parts.outage.persist({
      link: this.#main,
      until: signal,
      onFailure: this.events.onFailure,
      run: (session) =>
        this.#isChecked
          ? request(session.queue(this.queue, this.options).getBackend())
          : this.#check(session).then(request),
    });
  }

  /** Lets BullMQ check the server's version and eviction policy, where INFO is allowed. */
  async #check(session: Session): Promise<RedisQueueBackend> {
    const skipVersionCheck = await session.client.info('server').then(
      () => false,
      () => true,
    );
    const queue = session.queue(this.queue, { ...this.options, skipVersionCheck });
    await queue.waitUntilReady();
    this.#isChecked = true;
    return queue.getBackend();
  }

  readonly #stop = (): void => {
    this.#stopping.abort();
    this.#blocking.close();
  };

  readonly #close = (): void => {
    this.#stop();
    this.#closing.abort();
    this.#main.close();
    for (const link of [this.#main, this.#blocking]) this.parts.outage.links.delete(link);
  };
}
