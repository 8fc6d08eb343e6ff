import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { EventDispatcher } from 'carillon';
import { Outbox } from 'carillon/outbox';
import { BullMqTransport, PostgresTransport, QueuedListeners } from 'carillon/queue';
import type { Pool, PoolClient } from 'pg';
import { PostgresServer } from '../postgres-server';
import { RedisServer } from '../redis-server';
import { median, millisecondsFor } from '../statistics';
import { inTransaction } from '../transaction';
import { OrderPlaced } from './queue';

const WARM_UP = 3000;
const TRANSACTIONS = 5000;
const SAMPLES = 60;

interface Site {
  readonly pool: Pool;
  readonly outbox: Outbox;
  readonly queues: QueuedListeners;
  /** Dispatches this many events in the transaction of `client`. */
  readonly place: (client: PoolClient, count: number) => Promise<void>;
  onJob: () => void;
}

/** Both servers have their default durability, and the outbox its default options. */
async function onSite(
  store: 'Redis' | 'PostgreSQL',
  measure: (site: Site) => Promise<number>,
): Promise<number> {
  const [postgres, redis] = await Promise.all([PostgresServer.start(), RedisServer.start()]);
  const pool = new (await import('pg')).Pool({ connectionString: postgres.url });
  const outbox = new Outbox({ db: pool });
  const transport =
    store === 'Redis'
      ? new BullMqTransport({ connection: redis.url })
      : new PostgresTransport({ connection: postgres.url });
  const queues = new QueuedListeners({ transport, outbox });
  const dispatcher = new EventDispatcher({ plugins: [queues] });
  const place: Site['place'] = (client, count) =>
    outbox.within(client, async () => {
      for (let index = 0; index < count; index++)
        await dispatcher.dispatchAsync(new OrderPlaced(String(index)));
    });
  const site: Site = { pool, outbox, queues, place, onJob: () => undefined };
  function send(): void {
    site.onJob();
  }
  dispatcher.addListener(OrderPlaced, send, { queue: 'mail' });
  dispatcher.addListener('never', send, { queue: 'idle' });
  try {
    await outbox.migrate();
    return await measure(site);
  } finally {
    await queues.close();
    await pool.end();
    await Promise.all([postgres.remove(), redis.remove()]);
  }
}

export function transactionsPerSecond(way: 'outbox' | 'by hand'): Promise<number> {
  return onSite('Redis', async ({ pool, place }) => {
    await pool.query(`CREATE TABLE orders (id uuid PRIMARY KEY, total integer);
      CREATE TABLE events (id bigserial PRIMARY KEY, name text, payload jsonb, at timestamptz DEFAULT now())`);
    const work = async (client: PoolClient): Promise<void> => {
      await client.query('INSERT INTO orders VALUES ($1, $2)', [randomUUID(), 40]);
      if (way === 'outbox') return place(client, 1);
      const values = [OrderPlaced.eventName, JSON.stringify(new OrderPlaced('0'))];
      await client.query('INSERT INTO events (name, payload) VALUES ($1, $2)', values);
    };
    const run = async (count: number): Promise<void> => {
      for (let index = 0; index < count; index++) await inTransaction(pool, work);
    };
    await run(WARM_UP);
    return (1000 * TRANSACTIONS) / (await millisecondsFor(() => run(TRANSACTIONS)));
  });
}

/** No worker takes the jobs, so that they can be counted at the end. */
export function relayedPerSecond(rows: number): Promise<number> {
  return onSite('Redis', async ({ pool, queues, place }) => {
    const drain = async (): Promise<void> => {
      const last = 'SELECT FROM carillon.outbox ORDER BY position DESC LIMIT 1';
      while ((await pool.query(last)).rowCount) await setTimeout(10);
    };
    await inTransaction(pool, (client) => place(client, WARM_UP));
    queues.work({ queues: ['idle'] });
    await drain();
    await inTransaction(pool, (client) => place(client, rows));
    const milliseconds = await millisecondsFor(drain);
    const [stats] = await queues.getStats({ queues: ['mail'] });
    if (stats?.waiting !== WARM_UP + rows) throw new Error('Not every row was moved.');
    return (1000 * rows) / milliseconds;
  });
}

export function commitToListener(store: 'Redis' | 'PostgreSQL'): Promise<number> {
  return onSite(store, async (site) => {
    site.queues.work();
    const times: number[] = [];
    for (let index = 0; index < SAMPLES; index++) {
      // Spread over the relay's rhythm.
      await setTimeout(50 + ((index * 37) % 100));
      const heard = new Promise<void>((resolve) => (site.onJob = resolve));
      await inTransaction(site.pool, (client) => site.place(client, 1));
      times.push(await millisecondsFor(() => heard));
    }
    return median(times);
  });
}
