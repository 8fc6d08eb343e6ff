import { upsert } from '@carillon/toolbox';
import type { Queue, WorkerOptions } from 'bullmq';
import type { Cluster, Redis } from 'ioredis';
import { isJobStateError, RedisError } from './redis-error';
import type { Store } from './store';

/** Silence is counted in ticks, so that time in which this process was busy does not count. */
const TICKS = 10;

/** One connection. It ends at its first fault, and fails all that waits on it. */
export class Session {
  /** Why it ended. */
  failure: RedisError | undefined;
  /** For each command under way: how to fail it, and how much longer than usual it may be silent. */
  readonly #pending = new Map<(error: RedisError) => void, number>();
  readonly #queues = new Map<string, Queue>();
  #watchdog: NodeJS.Timeout | undefined;
  #silentTicks = 0;
  #bytesRead = 0;
  /** A cluster tells a command only that its node's connection is closed. This is why. */
  #nodeError: unknown;

  constructor(
    readonly client: Redis | Cluster,
    private readonly store: Store,
    private readonly timeout: number,
  ) {
    // An error may leave the connection open, as a refused SELECT does, on the wrong database.
    client.on('error', this.end);
    client.on('node error', (error: unknown) => (this.#nodeError = error));
    client.once('ready', () => {
      this.#nodeError = undefined;
      client.on('-node', () => {
        if (this.#pending.size === 0) this.end();
      });
    });
    client.on('end', this.end.bind(this, undefined));
  }

  /** `allowance` is the time that the command needs before Redis can answer. */
  run<T>(command: (session: this) => Promise<T>, allowance = 0): Promise<T> {
    if (this.failure) return Promise.reject(this.failure);
    if (this.#pending.size === 0) this.#silentTicks = 0;
    this.#watchdog ??= setInterval(this.#watch, this.timeout / TICKS);
    return new Promise((resolve, reject) => {
      const running = command(this);
      this.#pending.set(reject, allowance);
      running.then(
        (result) => {
          this.#pending.delete(reject);
          resolve(result);
        },
        (error: unknown) => {
          this.#pending.delete(reject);
          reject(isJobStateError(error) ? (error as Error) : this.judge(error));
        },
      );
    });
  }

  /** Ends the session, unless the error is a refusal of one command. */
  judge(error: unknown): RedisError {
    const failure = RedisError.from(error);
    if (failure.kind === 'dropped') this.end(this.#nodeError ?? failure);
    else if (failure.kind !== 'refused' || failure.code === 'NOAUTH') this.end(failure);
    return this.failure ?? failure;
  }

  readonly end = (error?: unknown): void => {
    if (this.failure) return;
    this.failure = RedisError.from(error ?? new Error('Connection is closed.'));
    this.#stopWatching();
    for (const reject of this.#pending.keys()) reject(this.failure);
    this.#pending.clear();
    // Not at once, as ioredis may be in the middle of its own error handling.
    queueMicrotask(() => {
      this.client.disconnect();
    });
  };

  /** BullMQ's view of a queue over this connection. A worker passes its options. */
  queue(name: string, options?: Partial<WorkerOptions>): Queue {
    return upsert(this.#queues, name, () => {
      const { packages, prefix } = this.store;
      return new packages.bullmq.Queue(this.#storedName(name), {
        skipVersionCheck: true,
        ...options,
        prefix,
        connection: this.client,
        skipWaitingForReady: true,
        skipMetasUpdate: true,
      }).on('error', () => undefined);
    });
  }

  keyOf(queue: string, key: string): string {
    return `${this.store.prefix}:${this.#storedName(queue)}:${key}`;
  }

  /** A script needs all its keys in one slot of a cluster. A tag for each queue spreads them over the nodes. */
  #storedName(queue: string): string {
    return this.client.isCluster && !/\{[^}]+\}/.test(this.store.prefix) ? `{${queue}}` : queue;
  }

  readonly #watch = (): void => {
    const nodes = this.client.isCluster ? (this.client as Cluster).nodes() : [this.client as Redis];
    const bytesRead = nodes.reduce(
      (sum, it) => sum + ((it.stream as Redis['stream'] | undefined)?.bytesRead ?? 0),
      0,
    );
    this.#silentTicks = bytesRead === this.#bytesRead ? this.#silentTicks + 1 : 0;
    this.#bytesRead = bytesRead;
    if (this.#pending.size === 0) this.#stopWatching();
    if (this.#silentTicks < TICKS || this.#pending.size === 0) return;
    const allowance = [...this.#pending.values()].reduce((a, b) => Math.max(a, b));
    if ((this.#silentTicks / TICKS - 1) * this.timeout >= allowance)
      this.end(new RedisError(`no answer within ${this.timeout} ms`, 'silent', 'ETIMEDOUT'));
  };

  #stopWatching(): void {
    clearInterval(this.#watchdog);
    this.#watchdog = undefined;
  }
}
