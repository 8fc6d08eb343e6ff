// The application of the outbox's fault script. Run by itself, it is a producer.
import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { EventDispatcher } from 'carillon';
import { Outbox } from 'carillon/outbox';
import { BullMqTransport, PostgresTransport, QueuedListeners } from 'carillon/queue';
import { Pool } from 'pg';
import { inTransaction } from '../transaction';

const SENDERS = 3;

export interface App {
  readonly dispatcher: EventDispatcher;
  readonly queues: QueuedListeners;
  readonly outbox: Outbox;
  readonly pool: Pool;
}

/** Without `REDIS_URL`, the jobs are kept in PostgreSQL. */
export default function createApp({ DATABASE_URL = '', REDIS_URL } = process.env): App {
  const pool = new Pool({ connectionString: DATABASE_URL }).on('error', () => undefined);
  const outbox = new Outbox({ db: pool });
  const settings = { timeout: 500, lockDuration: 2000 };
  const transport = REDIS_URL
    ? new BullMqTransport({ connection: REDIS_URL, ...settings })
    : new PostgresTransport({ connection: DATABASE_URL, ...settings });
  const queues = new QueuedListeners({ transport, outbox });
  const dispatcher = new EventDispatcher({ plugins: [queues] });

  async function book(event: { id: string }): Promise<void> {
    await inTransaction(pool, async (client) => {
      if (await outbox.claim(client, event))
        await client.query('INSERT INTO bookings VALUES ($1)', [event.id]);
      else await client.query('INSERT INTO repeats VALUES ($1)', [event.id]);
    });
    // A kill may come between the commit and the job's end.
    await setTimeout(5);
  }
  dispatcher.addListener('order.placed', book, {
    queue: { name: 'books', attempts: 20, backoff: 200 },
  });
  return { dispatcher, queues, outbox, pool };
}

/** Prints how each transaction ended, if it did. */
async function produce({ dispatcher, outbox, pool }: App): Promise<never> {
  for (let count = 1; ; count++) {
    const end = count % 10 === 0 ? 'ROLLBACK' : 'COMMIT';
    const id = `${end} ${randomUUID()}`;
    const place = (client: { query(sql: string, values: string[]): unknown }): Promise<unknown> =>
      outbox.within(client, async () => {
        await client.query('INSERT INTO orders VALUES ($1)', [id]);
        await dispatcher.dispatchAsync({ id }, 'order.placed');
      });
    try {
      await inTransaction(pool, place, end);
      console.log(end);
      await setTimeout(10);
    } catch {
      await setTimeout(100);
    }
  }
}

if (require.main === module) {
  const app = createApp();
  for (let count = 0; count < SENDERS; count++) void produce(app);
}
