import type { Pool, PoolClient } from 'pg';

/** Runs `work` between a BEGIN and `end`, as an application on bare pg would. */
export async function inTransaction(
  pool: Pool,
  work: (client: PoolClient) => Promise<unknown>,
  end: 'COMMIT' | 'ROLLBACK' = 'COMMIT',
): Promise<void> {
  const client = await pool.connect();
  const ignore = (): void => undefined;
  client.on('error', ignore);
  try {
    await client.query('BEGIN');
    await work(client);
    await client.query(end);
    client.off('error', ignore).release();
  } catch (error) {
    client.release(true);
    throw error;
  }
}
