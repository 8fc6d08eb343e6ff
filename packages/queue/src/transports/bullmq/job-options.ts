import type { BackoffOptions, Job, JobsOptions } from 'bullmq';
import type { Storable } from '../transport';

/** BullMQ's, with a limit that a worker of 0.1.0 passes over. */
type Backoff = BackoffOptions & { max?: number | undefined };

export function optionsOf({ id, policy, dedupeKey }: Storable): JobsOptions {
  const { attempts, delay, jitter, maxBackoff } = policy;
  const options: JobsOptions = { jobId: id, attempts, delay };
  if (policy.backoff > 0) {
    const backoff: Backoff = { type: 'exponential', delay: policy.backoff };
    if (jitter > 0) backoff.jitter = jitter;
    if (maxBackoff < Infinity) backoff.max = maxBackoff;
    options.backoff = backoff;
  }
  if (dedupeKey !== undefined) options.deduplication = { id: dedupeKey };
  return options;
}

/** Applies `maxBackoff` to the wait that follows this attempt. */
export function limitBackoff({ opts, attemptsMade }: Job<unknown>): void {
  const { delay = 0, max = Infinity, ...rest } = (opts.backoff ?? {}) as Partial<Backoff>;
  if (delay * 2 ** attemptsMade > max) opts.backoff = { ...rest, type: 'fixed', delay: max };
}
