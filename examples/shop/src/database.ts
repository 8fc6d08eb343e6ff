import { AsyncLocalStorage } from 'node:async_hooks';
import { PGlite } from '@electric-sql/pglite';
import { Outbox } from 'carillon/outbox';
import { Pool } from 'pg';

interface Connection {
  query(sql: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
}

const TABLES = [
  'orders (id text PRIMARY KEY, status text NOT NULL, details jsonb NOT NULL)',
  'charges (order_id text NOT NULL REFERENCES orders, cents int NOT NULL)',
  'receipts (order_id text NOT NULL REFERENCES orders, number serial)',
];

/** PostgreSQL: the server at `url`, or else PGlite in memory. */
export class Database {
  readonly outbox: Outbox;
  readonly #db: Pool | PGlite;
  /** The transaction that the running code is in, so that listeners take part in it. */
  readonly #current = new AsyncLocalStorage<{ open: Connection | undefined }>();

  constructor(url: string | undefined) {
    this.#db = url ? new Pool({ connectionString: url }).on('error', console.error) : new PGlite();
    this.outbox = new Outbox({ db: this.#db });
  }

  async migrate(): Promise<void> {
    await this.outbox.migrate();
    await this.transaction(async () => {
      await this.query('SELECT pg_advisory_xact_lock(1)'); // a worker may start at the same time
      for (const table of TABLES) await this.query(`CREATE TABLE IF NOT EXISTS ${table}`);
    });
  }

  async query<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    const connection: Connection = this.#current.getStore()?.open ?? this.#db;
    return (await connection.query(sql, values)).rows as Row[];
  }

  /** Every query and every queued job of `work` commits together, or none does. */
  transaction<Result>(work: (transaction: Connection) => Promise<Result>): Promise<Result> {
    return this.#begin(async (transaction) => {
      const current: { open: Connection | undefined } = { open: transaction };
      try {
        return await this.outbox.within(transaction, () =>
          this.#current.run(current, work, transaction),
        );
      } finally {
        current.open = undefined;
      }
    });
  }

  close(): Promise<void> {
    return this.#db instanceof Pool ? this.#db.end() : this.#db.close();
  }

  async #begin<Result>(work: (transaction: Connection) => Promise<Result>): Promise<Result> {
    if (!(this.#db instanceof Pool)) return this.#db.transaction(work);
    const client = await this.#db.connect();
    client.on('error', console.error);
    try {
      await client.query('BEGIN');
      const result = await work(client);
      await client.query('COMMIT');
      return result;
    } catch (error) {
      await client.query('ROLLBACK').catch(() => undefined);
      throw error;
    } finally {
      client.off('error', console.error).release();
    }
  }
}
