import { AsEventListener, bootstrapEvents, Event } from 'carillon';
import { BullMqTransport, QueuedListeners } from 'carillon/queue';
import { RedisServer } from '../redis-server';
import { millisecondsFor } from '../statistics';

const WARM_UP = 5000;
const JOBS = 15_000;
const CONCURRENCY = 10;

interface Contender {
  add(orderId: string): Promise<unknown>;
  work(): void;
}

type Start = (url: string, onJob: (orderId: string) => void) => Promise<Contender>;

const LINES = [
  { sku: 'A-1', quantity: 2 },
  { sku: 'B-2', quantity: 1 },
];

const CONTENDERS: Record<'carillon' | 'bullmq', Start> = {
  async carillon(connection, onJob) {
    class OrderPlaced extends Event {
      static readonly eventName = 'order.placed';
      readonly at = new Date();
      readonly lines = LINES;
      constructor(readonly orderId: string) {
        super();
      }
    }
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
      work: () =>
        new Worker('mail', run, {
          connection,
          concurrency: CONCURRENCY,
          removeOnComplete: { count: 1000 },
        }),
    };
  },
};

/** Jobs are added one at a time, then all run by a worker, which shows that none was lost. */
export async function jobsPerSecond(
  name: keyof typeof CONTENDERS,
  side: 'producing' | 'consuming',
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
      for (let index = 0; index < count; index++) await contender.add(`${count}-${index}`);
    };
    await add(WARM_UP);
    const producing = await millisecondsFor(() => add(JOBS));
    contender.work();
    await reach(WARM_UP);
    const left = WARM_UP + JOBS - seen.size;
    const consuming = await millisecondsFor(() => reach(WARM_UP + JOBS));
    return 1000 * (side === 'producing' ? JOBS / producing : left / consuming);
  } finally {
    // The probe ends with its figure, so the errors of the open connections are of no interest.
    console.error = () => undefined;
    await redis.remove();
  }
}
