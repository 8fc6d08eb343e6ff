import type { JobsOptions } from 'bullmq';
import type { Outgoing } from '../../jobs/job-writer';
import { type Commands, unavailable } from './commands';
import type { Backoff } from './consumer';
import type { Packages } from './packages';
import type { Session } from './session';

/** Redis works on one batch while the next is made. */
const BATCH = 100;
/** Redis answers once it has a whole job, which takes this long on the slowest link that counts. */
const BYTES_PER_MILLISECOND = 200;

export function addOne(commands: Commands, job: Outgoing): Promise<unknown> {
  const { envelope, policy } = job;
  const request = {
    queue: policy.queue,
    what: `store a job for ${envelope.listener}`,
    allowance: allowanceFor(job),
  };
  return commands.send(request, (session) =>
    session.queue(policy.queue).add(envelope.listener, envelope, optionsOf(job)),
  );
}

/** Stores the jobs of one queue, and gives the error of each that it could not. */
export async function addMany(
  commands: Commands,
  packages: Packages,
  queue: string,
  jobs: readonly Outgoing[],
): Promise<Map<Outgoing, unknown>> {
  const failures = new Map<Outgoing, unknown>();
  const stored = new Set<Outgoing>();
  const what = 'store a job';

  // Not `addBulk`, which does not tell which jobs Redis refused.
  const addBatch = async (session: Session, batch: readonly Outgoing[]): Promise<void> => {
    const target = session.queue(queue);
    const pipeline = (await target.getBackend().client).pipeline();
    for (const job of batch) {
      const { envelope, id } = job;
      void new packages.bullmq.Job(target, envelope.listener, envelope, optionsOf(job), id).addJob(
        pipeline,
      );
    }
    const results = (await pipeline.exec()) ?? [];
    for (const [index, job] of batch.entries()) {
      const [error] = results[index] ?? [new Error('no answer')];
      if (!error) stored.add(job);
      else if (!session.failure)
        failures.set(job, unavailable(what, session.judge(error), 'Redis refused it'));
    }
    if (session.failure) throw session.failure;
  };

  const allowance = jobs.reduce((most, job) => Math.max(most, allowanceFor(job)), 0);
  try {
    await commands.send({ queue, what, allowance }, (session) => {
      failures.clear();
      return Promise.all(
        inBatches(
          jobs.filter((job) => !stored.has(job)),
          BATCH,
        ).map((it) => addBatch(session, it)),
      );
    });
  } catch (error) {
    for (const job of jobs) if (!stored.has(job)) failures.set(job, error);
  }
  return failures;
}

export function inBatches<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );
}

function allowanceFor({ envelope }: Outgoing): number {
  return Math.floor(envelope.payload.length / BYTES_PER_MILLISECOND);
}

function optionsOf({ id, policy, dedupeKey }: Outgoing): JobsOptions {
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
