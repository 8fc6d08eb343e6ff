import type { FailedJob } from '../jobs/job';
import type { Outgoing } from '../jobs/job-writer';

export interface Delivery {
  readonly id: string;
  readonly attempt: number;
  /** The envelope, not yet checked. */
  readonly data: unknown;
}

/** What is to become of a job. One that is `returned` goes back without losing an attempt. */
export type Verdict =
  | { readonly status: 'done' | 'returned' }
  | { readonly status: 'retry' | 'failed'; readonly error: unknown };

export interface Consumer {
  readonly queue: string;
  readonly concurrency: number;
  /** Never rejects. */
  handle(delivery: Delivery): Promise<Verdict>;
  /** For trouble with the transport itself. */
  onError(error: unknown): void;
}

export interface Consuming {
  /** Takes no more jobs, and resolves when those under way have their verdicts stored. */
  pause(): Promise<void>;
  /** Lets go at once. */
  close(): Promise<void>;
}

export interface InProcess {
  /** Whether a queue is worked on from its first job, without `work()`. */
  readonly startsItself: boolean;
  /** The jobs that are neither done nor under way. */
  size(): number;
  /** Resolves when no consumer has a job, nor one that is due, and `others` may add none. */
  drain(others: () => Promise<unknown>): Promise<void>;
}

/** Where jobs are kept. */
export interface Driver {
  /** Given where the jobs end with this process. */
  readonly inProcess?: InProcess;
  add(job: Outgoing): Promise<unknown>;
  consume(consumer: Consumer): Consuming;
  /** Newest first. */
  failed(queue: string, limit: number): Promise<FailedJob[]>;
  /** Puts failed jobs back with all their attempts, and gives their ids. */
  retry(queue: string, ids: readonly string[] | undefined): Promise<string[]>;
  close(): Promise<void>;
}

/** The driver of a transport. Kept off the class, so that its methods are no promise to users. */
export let driverOf: (transport: Transport) => Driver;

/** Where jobs are kept, such as an `InMemoryTransport` or a `BullMqTransport`. */
export abstract class Transport {
  readonly #driver: Driver;

  static {
    driverOf = (transport) => transport.#driver;
  }

  /** @internal */
  protected constructor(driver: Driver) {
    this.#driver = driver;
  }
}
