import type { EventDispatcher } from '@carillon/core';
import { show } from '@carillon/toolbox';
import { partsOf, type QueuedListeners } from '@carillon/queue';
import { loadApp } from '../app';
import { paint, print, printable, UserError } from '../terminal';

export interface QueueCommandOptions {
  readonly app?: string;
  readonly queue?: string[];
  readonly concurrency: number;
  readonly timeout: number;
  readonly limit: number;
  readonly format: 'text' | 'json';
}

const SIGNALS = ['SIGTERM', 'SIGINT'] as const;

/** Runs jobs until a signal comes. A second one ends the process at once. */
export async function work({
  app,
  queue,
  concurrency,
  timeout,
}: QueueCommandOptions): Promise<void> {
  const queues = queuesOf((await loadApp(app, { keepOutput: true })).dispatcher);
  const names = queues.work({ queues: queue, concurrency });
  await new Promise<void>((resolve) => {
    const stop = (): void => {
      for (const signal of SIGNALS) process.off(signal, stop);
      resolve();
    };
    for (const signal of SIGNALS) process.on(signal, stop);
    print(`Working on ${names.join(', ')}, ${concurrency} at a time each.`);
  });

  print(`Stopping, within ${timeout} ms.`);
  await queues.close({ timeout });
}

export async function listFailed({
  app,
  queue,
  limit,
  format,
}: QueueCommandOptions): Promise<void> {
  const jobs = await queuesOf((await loadApp(app)).dispatcher).getFailed({ queues: queue, limit });
  if (format === 'json') {
    print(JSON.stringify(jobs, null, 2));
    return;
  }
  for (const job of jobs) {
    const about = `${job.listener} on ${job.queue}, for ${job.eventName}, attempts: ${job.attempts}`;
    print(`${paint('bold', printable(job.id))} ${job.failedAt.toISOString()} ${printable(about)}`);
    print(`  ${paint('red', printable(job.error))}`);
  }
  if (jobs.length === 0) print('No failed jobs.');
  if (jobs.length === limit) print(`These are the newest ${limit}. Raise --limit for any more.`);
}

export async function retryFailed(
  ids: string[],
  { app, queue }: QueueCommandOptions,
): Promise<void> {
  const queues = queuesOf((await loadApp(app)).dispatcher);
  const retried = await queues.retry({ queues: queue, ids: ids.length > 0 ? ids : undefined });
  print(`Queued again: ${retried.length}.`);
  const missing = ids.filter((id) => !retried.includes(id));
  if (missing.length > 0)
    throw new UserError(`no failed job has the id ${missing.map(show).join(' or ')}.`);
}

function queuesOf(dispatcher: EventDispatcher): QueuedListeners {
  const parts = partsOf(dispatcher, '--app');
  if (!parts) throw new UserError('the application has no QueuedListeners among its plugins.');
  if (parts.driver.inProcess) {
    throw new UserError(
      "the application keeps its jobs in its own memory, out of this command's reach. Give it a BullMqTransport.",
    );
  }
  return parts.plugin;
}
