import { randomUUID } from 'node:crypto';
import { Outbox } from 'carillon/outbox';
import { InMemoryTransport } from 'carillon/queue';
import { Pool } from 'pg';
import { appOf, closeApps, OrderPlaced } from './support';

export * from './support';

/** Gives each test a pool and a schema of its own, and what it needs to work in them. */
export function useOutbox(postgres) {
  const it = {
    pool: undefined,
    schema: '',
    rows: async (table = 'outbox') =>
      (await it.pool.query(`SELECT * FROM ${it.schema}.${table} ORDER BY 1`)).rows,

    /** Runs `work` between a BEGIN and, unless it throws, a COMMIT. */
    async transaction(work) {
      const client = await it.pool.connect();
      try {
        await client.query('BEGIN');
        const result = await work(client);
        await client.query('COMMIT');
        return result;
      } catch (error) {
        await client.query('ROLLBACK');
        throw error;
      } finally {
        client.release();
      }
    },

    /** An application whose listener `send` notes each order. No relay runs before `work()`. */
    app({
      transport = new InMemoryTransport({ autoStart: false }),
      listener,
      options,
      ...own
    } = {}) {
      const outbox = new Outbox({ db: it.pool, schema: it.schema, pollInterval: 10, ...own });
      const made = appOf({ transport, outbox });
      const heard = [];
      made.dispatcher.addListener(OrderPlaced, listener ?? (({ order }) => heard.push(order)), {
        name: 'send',
        queue: 'mail',
        ...options,
      });
      const place = (order?) => made.dispatcher.dispatchAsync(new OrderPlaced(order));
      const within = (work) => it.transaction((tx) => outbox.within(tx, () => work(tx)));
      return {
        ...made,
        outbox,
        heard,
        place,
        within,
        commit: (...orders) => within(() => Promise.all(orders.map(place))),
        codes: () => made.reported.map(({ error }) => error.code),
      };
    },
  };
  beforeEach(async () => {
    it.pool = new Pool({ connectionString: postgres().url });
    it.schema = `box_${randomUUID().replaceAll('-', '')}`;
    await new Outbox({ db: it.pool, schema: it.schema }).migrate();
  });
  afterEach(async () => {
    await closeApps();
    await it.pool.end();
  });
  return it;
}
