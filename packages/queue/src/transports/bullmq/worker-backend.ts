import { setMaxListeners } from 'node:events';
import type { IQueueBackend } from 'bullmq';
import type { Lock } from './locks';
import type { Outage, Task } from './outage';
import type { WorkerLine } from './store';

export interface BackendEvents {
  readonly onFailure: Task<unknown>['onFailure'];
  /** The server has answered a request for a job. */
  onFetch(): void;
  /** The end of an attempt could not be stored, as the job was no longer this worker's. */
  onLate(id: string): void;
}

type Ending =
  'moveToCompleted' | 'moveToFailed' | 'moveToDelayed' | 'retryJob' | 'moveJobFromActiveToWait';

/**
 * All that BullMQ's `Worker` asks of the server. It passes each request to BullMQ's own backend on the
 * current connection, and never fails: on an error the `Worker` would try again with no pause.
 */
export class WorkerBackend {
  /** Before Redis 7.0.8, a wait of 1 ms lasts for ever. */
  readonly minimumBlockTimeout = 0.002;
  readonly #stopping = new AbortController();
  readonly #closing = new AbortController();
  #hasWaited = false;

  constructor(
    private readonly line: WorkerLine,
    private readonly outage: Outage,
    private readonly events: BackendEvents,
  ) {
    outage.lines.add(line);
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
    // So that a start shows whether the server allows waiting too.
    if (!this.#hasWaited) await this.#waitForJob(this.minimumBlockTimeout);
    this.#hasWaited = true;
    const found = await this.#ask<unknown[]>(this.#stopping, (backend) =>
      backend.moveToActive(token),
    );
    if (found) this.events.onFetch();
    return found ?? [];
  };

  readonly #waitForJob = (seconds: number): Promise<unknown> =>
    this.outage.persist({
      link: this.line.blocking,
      until: this.#stopping.signal,
      allowance: Math.ceil(seconds) * 1000,
      onFailure: this.events.onFailure,
      // After a fault the sign of a new job may be lost, so the worker is soon sent to look.
      run: (session, isRepeat) =>
        this.line.waitForJob(session, isRepeat ? this.minimumBlockTimeout : seconds),
    });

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
    request: (backend: IQueueBackend) => Promise<T>,
  ): Promise<T | undefined> {
    return this.outage.persist({
      link: this.line.main,
      until: signal,
      onFailure: this.events.onFailure,
      run: (session) => this.line.ask(session, request),
    });
  }

  readonly #stop = (): void => {
    this.#stopping.abort();
    this.line.stopWaiting();
  };

  readonly #close = (): void => {
    this.#stop();
    this.#closing.abort();
    this.line.close();
    this.outage.lines.delete(this.line);
  };
}
