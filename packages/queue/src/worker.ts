import { CarillonError, endsWithin, isAbortOf, messageOf, show } from '@carillon/toolbox';
import { DoNotRetryError, type Job } from './jobs/job';
import type { Dispatchers } from './dispatchers';
import { describeJob } from './jobs/envelope';
import type { Incoming, JobReader } from './jobs/job-reader';
import { policyOf } from './queue-option';
import type { Consuming, Delivery, Driver, Verdict } from './transports/transport';

/** The milliseconds that a transport gets to store verdicts, which a dead Redis never does. */
const GRACE = 1000;
/** A connection that is down fails several times a second, so its error is told this often. */
const REPEAT_AFTER = 30_000;

/** One attempt at a job. */
class Attempt implements Job {
  #controller: AbortController | undefined;

  constructor(
    readonly id: string,
    readonly queue: string,
    readonly attempt: number,
  ) {}

  // Made on demand, as it costs more than the rest of an attempt.
  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  abort(reason: Error): void {
    (this.#controller ??= new AbortController()).abort(reason);
  }
}

/** Runs the jobs of the queues that it is started on. */
export class Worker {
  readonly #consuming = new Map<string, Consuming>();
  /** For each attempt under way, what hands its job back. */
  readonly #active = new Set<() => void>();
  /** The listeners that have not returned, which includes those whose attempt has timed out. */
  readonly #running = new Set<Promise<void>>();
  readonly #toldAt = new Map<string, number>();

  constructor(
    private readonly reader: JobReader,
    private readonly driver: Driver,
    private readonly dispatchers: Dispatchers,
  ) {}

  has(queue: string): boolean {
    return this.#consuming.has(queue);
  }

  start(queue: string, concurrency: number): void {
    const consuming = this.driver.consume({
      queue,
      concurrency,
      handle: (delivery) => this.#handle(queue, delivery),
      onError: (error) => {
        this.#reportTrouble(queue, error);
      },
    });
    this.#consuming.set(queue, consuming);
  }

  /** Finishes the jobs under way. Gives the number that it had to hand back at the deadline. */
  async stop(deadline: number): Promise<number> {
    const all = [...this.#consuming.values()];
    this.#consuming.clear();
    const paused = Promise.all(all.map((it) => it.pause()));
    const left = (): number => deadline - Date.now();
    while (
      !(await endsWithin(Math.min(left(), GRACE), paused)) &&
      this.#active.size > 0 &&
      left() > 0
    );

    await endsWithin(left(), Promise.all(this.#running));
    const unfinished = [...this.#active];
    for (const handBack of unfinished) handBack();
    this.#running.clear();
    await endsWithin(GRACE, paused);
    await endsWithin(GRACE, Promise.all(all.map((it) => it.close())));
    return unfinished.length;
  }

  #handle(queue: string, { id, attempt, data }: Delivery): Promise<Verdict> {
    let incoming: Incoming | undefined;
    const failure = (error: unknown): Verdict => {
      this.dispatchers.report(error, {
        event: incoming?.event ?? {},
        eventName: describeJob(data).eventName,
        listener: incoming?.listener,
        during: `attempt ${attempt} of job ${id} on ${show(queue)}`,
      });
      return { status: !incoming || error instanceof DoNotRetryError ? 'failed' : 'retry', error };
    };
    try {
      incoming = this.reader.read(queue, data);
    } catch (error) {
      return Promise.resolve(failure(error));
    }
    return this.#run(incoming, new Attempt(id, queue, attempt), failure);
  }

  /** The first end counts. A listener that goes on after it can still have its error reported. */
  #run(incoming: Incoming, job: Attempt, failure: (error: unknown) => Verdict): Promise<Verdict> {
    return new Promise((resolve) => {
      const end = (verdict: Verdict): void => {
        clearTimeout(timer);
        this.#active.delete(handBack);
        resolve(verdict);
      };
      const handBack = (): void => {
        end({ status: 'returned' });
        job.abort(
          new CarillonError(
            'CLOSE_TIMEOUT',
            'The worker is stopping, and has handed the job back.',
          ),
        );
      };
      const { listener } = incoming;
      const timeout = policyOf(listener)?.timeout;
      const onLate = (): void => {
        const error = new CarillonError(
          'JOB_TIMEOUT',
          `${listener.name} took over ${String(timeout)} ms.`,
        );
        end(failure(error));
        job.abort(error);
      };
      const timer = timeout === undefined ? undefined : setTimeout(onLate, timeout);
      this.#active.add(handBack);
      const running: Promise<void> = incoming.run(job).then(
        () => {
          this.#running.delete(running);
          end({ status: 'done' });
        },
        (error: unknown) => {
          this.#running.delete(running);
          const isEcho = !this.#active.has(handBack) && isAbortOf(job.signal, error);
          if (!isEcho) end(failure(error));
        },
      );
      this.#running.add(running);
    });
  }

  #reportTrouble(queue: string, error: unknown): void {
    const now = Date.now();
    for (const [message, at] of this.#toldAt)
      if (now - at > REPEAT_AFTER) this.#toldAt.delete(message);
    if (this.#toldAt.has(messageOf(error))) return;
    this.#toldAt.set(messageOf(error), now);
    this.dispatchers.report(error, { during: `work on ${show(queue)}` });
  }
}
