import { AsEventListener, bootstrapEvents, Event } from 'carillon';
import { afterCommit, BullMqTransport, QueuedListeners } from 'carillon/queue';
import { RedisServer } from '../redis-server';
import { millisecondsFor } from '../statistics';

const WARM_UP = 5000;
const JOBS = 15_000;
const CONCURRENCY = 10;
const COMMIT = 1000;

interface Contender {
  add(orderId: string): Promise<unknown>;
  addAll(orderIds: readonly string[]): Promise<unknown>;
  work(): void;
}

type Start = (url: string, onJob: (orderId: string) => void) => Promise<Contender>;

const LINES = [
  { sku: 'A-1', quantity: 2 },
  { sku: 'B-2', quantity: 1 },
];

export class OrderPlaced extends Event {
  static readonly eventName = 'order.placed';
  readonly at = new Date();
  readonly lines = LINES;
  constructor(readonly orderId: string) {
    super();
  }
}

const CONTENDERS: Record<'carillon' | 'bullmq', Start> = {
  async carillon(connection, onJob) {
    class Receipts {
      @AsEventListener(OrderPlaced, { queue: 'mail' })
      send({ orderId }: OrderPlaced): void {
        onJob(orderId);
      }
    }
    const container = new (await import('inversify')).Container({ defaultScope: 'Singleton' });
    container.bind(Receipts).toSelf();
    const queues = new QueuedListeners({ transport: new BullMqTransport({ connection }) });
    const dispatcher = bootstrapEvents(container, { plugins: [queues] });
    return {
      add: (orderId) => dispatcher.dispatchAsync(new OrderPlaced(orderId)),
      addAll: (orderIds) =>
        afterCommit(dispatcher, async () => {
          for (const orderId of orderIds) await dispatcher.dispatchAsync(new OrderPlaced(orderId));
        }),
      work: () => void queues.work({ concurrency: CONCURRENCY }),
    };
  },

  // With the same retries and trimming.
  async bullmq(url, onJob) {
    const { Queue, Worker } = await import('bullmq');
    const connection = { url };
    const queue = new Queue('mail', { connection });
    const options = { attempts: 5, backoff: { type: 'exponential', delay: 1000 } };
    const run = (job: { data: { orderId: string } }): Promise<void> => {
      onJob(job.data.orderId);
      return Promise.resolve();
    };
    return {
      add: (orderId) => queue.add('send', { orderId, at: new Date(), lines: LINES }, options),
      addAll: (orderIds) =>
        queue.addBulk(
          orderIds.map((orderId) => ({
            name: 'send',
            data: { orderId, at: new Date(), lines: LINES },
            opts: options,
          })),
        ),
      work: () =>
        new Worker('mail', run, {
          connection,
          concurrency: CONCURRENCY,
          removeOnComplete: { count: 100, age: 3600 },
        }),
    };
  },
};

/** Jobs are added one at a time, or by the thousand, then all run by a worker, which shows that none was lost. */
export async function jobsPerSecond(
  name: keyof typeof CONTENDERS,
  side: 'producing' | 'committing' | 'consuming',
): Promise<number> {
  const redis = await RedisServer.start();
  try {
    const seen = new Set<string>();
    let onJob = (): void => undefined;
    const reach = (count: number): Promise<void> =>
      new Promise((resolve) => {
        onJob = () => {
          if (seen.size >= count) resolve();
        };
      });
    const contender = await CONTENDERS[name](redis.url, (orderId) => {
      seen.add(orderId);
      onJob();
    });
    const add = async (count: number): Promise<void> => {
      const orderIds = Array.from({ length: count }, (_, index) => `${count}-${index}`);
      if (side === 'committing')
        while (orderIds.length > 0) await contender.addAll(orderIds.splice(0, COMMIT));
      else for (const orderId of orderIds) await contender.add(orderId);
    };
    await add(WARM_UP);
    const producing = await millisecondsFor(() => add(JOBS));
    contender.work();
    await reach(WARM_UP);
    const left = WARM_UP + JOBS - seen.size;
    const consuming = await millisecondsFor(() => reach(WARM_UP + JOBS));
    return 1000 * (side === 'consuming' ? left / consuming : JOBS / producing);
  } finally {
    // The probe ends with its figure, so the errors of the open connections are of no interest.
    console.error = () => undefined;
    await redis.remove();
  }
}
