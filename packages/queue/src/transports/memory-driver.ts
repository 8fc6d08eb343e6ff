import { AsyncResource } from 'node:async_hooks';
import { MAX_TIMER, messageOf, upsert } from '@carillon/toolbox';
import { describeJob } from '../jobs/envelope';
import type { FailedJob } from '../jobs/job';
import type { Outgoing } from '../jobs/job-writer';
import type { Consumer, Consuming, Driver, InProcess } from './transport';

interface Stored extends Outgoing {
  attempts: number;
}

interface Queue {
  /** A `Set`, as taking the first of a long array is slow. */
  readonly due: Set<Stored>;
  readonly failed: Map<string, { readonly job: Stored; readonly report: FailedJob }>;
  /** With the jobs that each is running. */
  readonly consumers: Map<Consumer, Set<Promise<void>>>;
}

/** Keeps jobs, and the timers of those that wait, in this process. */
export class MemoryDriver implements Driver, InProcess {
  readonly #queues = new Map<string, Queue>();
  readonly #timers = new Set<NodeJS.Timeout>();
  /** Jobs run here, and not in the request scope or transaction of whoever dispatched. */
  readonly #context = new AsyncResource('carillon.queue');

  readonly inProcess = this;

  constructor(readonly startsItself: boolean) {}

  size(): number {
    return [...this.#queues.values()].reduce((sum, it) => sum + it.due.size, this.#timers.size);
  }

  add(job: Outgoing): Promise<void> {
    this.#schedule({ ...job, attempts: 0 }, job.policy.delay);
    return Promise.resolve();
  }

  consume(consumer: Consumer): Consuming {
    const queue = this.#queue(consumer.queue);
    const running = new Set<Promise<void>>();
    queue.consumers.set(consumer, running);
    this.#wake(queue);
    return {
      async pause() {
        queue.consumers.delete(consumer);
        await Promise.all(running);
      },
      close: () => Promise.resolve(),
    };
  }

  failed(queue: string, limit: number): Promise<FailedJob[]> {
    const reports = [...this.#queue(queue).failed.values()].map(({ report }) => report);
    return Promise.resolve(reports.reverse().slice(0, limit));
  }

  retry(queue: string, ids: readonly string[] | undefined): Promise<string[]> {
    const { failed } = this.#queue(queue);
    const chosen = [...failed].filter(([id]) => ids?.includes(id) ?? true);
    for (const [id, { job }] of chosen) {
      failed.delete(id);
      this.#schedule({ ...job, attempts: 0 }, 0);
    }
    return Promise.resolve(chosen.map(([id]) => id));
  }

  async drain(others: () => Promise<unknown>): Promise<void> {
    for (;;) {
      await new Promise(setImmediate);
      await others();
      const queues = [...this.#queues.values()].filter(({ consumers }) => consumers.size > 0);
      const running = queues.flatMap(({ consumers }) =>
        [...consumers.values()].flatMap((it) => [...it]),
      );
      if (running.length === 0 && queues.every(({ due }) => due.size === 0)) return;
      await Promise.all(running);
    }
  }

  close(): Promise<void> {
    for (const timer of this.#timers) clearTimeout(timer);
    this.#timers.clear();
    return Promise.resolve();
  }

  #queue(name: string): Queue {
    return upsert(this.#queues, name, () => ({
      due: new Set(),
      failed: new Map(),
      consumers: new Map(),
    }));
  }

  #schedule(job: Stored, wait: number): void {
    if (wait > 0) {
      const step = Math.min(wait, MAX_TIMER);
      const timer = setTimeout(() => {
        this.#timers.delete(timer);
        this.#schedule(job, wait - step);
      }, step);
      this.#timers.add(timer);
      return;
    }
    const queue = this.#queue(job.policy.queue);
    queue.due.add(job);
    this.#wake(queue);
  }

  #wake(queue: Queue): void {
    this.#context.runInAsyncScope(() =>
      setImmediate(() => {
        this.#deliver(queue);
      }),
    );
  }

  #deliver(queue: Queue): void {
    for (const [consumer, running] of queue.consumers) {
      for (const job of queue.due) {
        if (running.size >= consumer.concurrency) break;
        queue.due.delete(job);
        const task: Promise<void> = this.#run(job, consumer, queue).then(() => {
          running.delete(task);
          this.#wake(queue);
        });
        running.add(task);
      }
    }
  }

  async #run(job: Stored, consumer: Consumer, queue: Queue): Promise<void> {
    const { id, envelope, policy } = job;
    const attempts = ++job.attempts;
    const verdict = await consumer.handle({ id, attempt: attempts, data: envelope });
    if (verdict.status === 'returned') this.#schedule({ ...job, attempts: attempts - 1 }, 0);
    if (!('error' in verdict)) return;
    if (verdict.status === 'retry' && attempts < policy.attempts) {
      this.#schedule(job, policy.backoff * 2 ** (attempts - 1));
      return;
    }
    const [error, failedAt] = [messageOf(verdict.error), new Date()];
    const report = { id, queue: policy.queue, ...describeJob(envelope), attempts, error, failedAt };
    queue.failed.set(id, { job, report });
  }
}
