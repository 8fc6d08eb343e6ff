// Places orders from two producers while it kills them and the workers, and restarts the servers.
// Exits 1 unless the bookings are exactly the committed orders, on each transport.
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { PostgresServer } from '../postgres-server';
import { RedisServer } from '../redis-server';
import { Fleet, workerArguments } from './fleet';
import createApp from './outbox-app';

const TRANSACTIONS = 10_000;
const TIME_LIMIT = 300_000;
const COMPARISON = `SELECT
  (SELECT count(*) FROM orders)::int AS orders,
  (SELECT count(*) FROM (TABLE orders EXCEPT TABLE bookings) it)::int AS lost,
  (SELECT count(*) FROM (TABLE bookings EXCEPT TABLE orders) it)::int AS "fromRollback",
  (SELECT count(*) - count(DISTINCT id) FROM bookings)::int AS doubled,
  (SELECT count(*) FROM repeats)::int AS "deliveredAgain"`;

type Comparison = Record<'orders' | 'lost' | 'fromRollback' | 'doubled', number>;

async function run(postgres: PostgresServer, redis: RedisServer | undefined): Promise<boolean> {
  const deadline = Date.now() + TIME_LIMIT;
  const until = async (isDone: () => boolean | Promise<boolean>): Promise<void> => {
    while (!(await isDone()) && Date.now() < deadline) await setTimeout(20);
  };
  const env = { DATABASE_URL: postgres.url, REDIS_URL: redis?.url ?? '' };
  const { pool, outbox, queues } = createApp(env);
  await outbox.migrate();
  for (const table of ['orders', 'bookings', 'repeats'])
    await pool.query(`CREATE TABLE ${table} (id text)`);

  let [ended, rolledBack, restarts] = [0, 0, 0];
  const workers = new Fleet(workerArguments('outbox-app.js'), env);
  const producers = new Fleet([path.join(__dirname, 'outbox-app.js')], env, (line) => {
    ended++;
    if (line === 'ROLLBACK') rolledBack++;
  });
  const every = async (step: number, fault: () => unknown): Promise<void> => {
    for (let count = step; count < TRANSACTIONS; count += step) {
      await until(() => ended >= count);
      await fault();
    }
  };
  const restart = async (server: PostgresServer | RedisServer): Promise<void> => {
    restarts++;
    await server.kill();
    await setTimeout(1000);
    await server.restart();
  };
  try {
    await Promise.all([
      every(1100, workers.killOne.bind(workers)),
      every(1300, producers.killOne.bind(producers)),
      every(3700, () => restart(postgres)),
      redis && every(2900, () => restart(redis)),
      until(() => ended >= TRANSACTIONS),
    ]);
    producers.stop();
    await setTimeout(500);
    await until(async () => {
      await setTimeout(200);
      if ((await outbox.getStats()).depth > 0) return false;
      return (await queues.getStats()).every((it) => it.waiting + it.delayed + it.running === 0);
    });
    const [found] = (await pool.query<Comparison>(COMPARISON)).rows as [Comparison];
    const kills = { workerKills: workers.kills, producerKills: producers.kills, restarts };
    console.log({
      transport: redis ? 'Redis' : 'PostgreSQL',
      ended,
      rolledBack,
      ...kills,
      ...found,
    });
    const isWhole = ended >= TRANSACTIONS && found.orders >= ended - rolledBack;
    return isWhole && found.lost + found.fromRollback + found.doubled === 0;
  } finally {
    producers.stop();
    workers.stop();
    await queues.close();
    await pool.end();
  }
}

async function main(): Promise<void> {
  for (const usesRedis of [true, false]) {
    const postgres = await PostgresServer.start();
    const redis = usesRedis ? await RedisServer.start({ appendfsync: 'always' }) : undefined;
    try {
      if (!(await run(postgres, redis))) process.exitCode = 1;
    } finally {
      await Promise.all([postgres.remove(), redis?.remove()]);
    }
  }
}

void main();
