import { CarillonError } from '@carillon/toolbox';
import type { Outgoing } from './jobs/job-writer';
import type { Driver } from './transports/transport';

/** Hands jobs to the transport, until it is closed. */
export class Producer {
  /** Takes the jobs in the transport's place, while a test fakes the queues. */
  diversion: ((job: Outgoing) => void) | undefined;
  readonly #storing = new Set<Promise<unknown>>();
  #isClosed = false;

  constructor(
    private readonly driver: Driver,
    private readonly onJob: (queue: string) => void,
  ) {}

  async store(job: Outgoing): Promise<void> {
    if (this.diversion) {
      this.diversion(job);
      return;
    }
    this.checkOpen();
    this.onJob(job.policy.queue);
    const storing = this.driver.add(job);
    this.#storing.add(storing);
    try {
      await storing;
    } finally {
      this.#storing.delete(storing);
    }
  }

  checkOpen(): void {
    if (this.#isClosed)
      throw new CarillonError(
        'QUEUE_UNAVAILABLE',
        'The queues are closed. Close them after all that dispatches.',
      );
  }

  /** Takes no more jobs, and waits for those that are on their way. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.allSettled(this.#storing);
  }
}
