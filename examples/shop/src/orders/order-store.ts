import { inject, injectable } from 'inversify';
import { Database } from '../database';
import { type Order, type Status, UnknownOrder } from './order';

type Row = Pick<Order, 'status' | 'receipt'> & {
  details: Omit<Order, 'id' | 'status' | 'receipt'>;
};

@injectable()
export class OrderStore {
  constructor(@inject(Database) private readonly database: Database) {}

  async add({ id, status, email, address, lines, total }: Order): Promise<void> {
    const details = JSON.stringify({ email, address, lines, total });
    await this.database.query(
      'INSERT INTO orders VALUES ($1, $2, $3::text::jsonb)',
      id,
      status,
      details,
    );
  }

  async get(id: string): Promise<Order> {
    const sql =
      'SELECT status, details, number AS receipt FROM orders LEFT JOIN receipts ON order_id = id WHERE id = $1';
    // PostgreSQL refuses a text with a NUL in it.
    const row = id.includes('\0') ? undefined : (await this.database.query<Row>(sql, id)).at(0);
    if (!row) throw new UnknownOrder(`There is no order ${id}.`);
    return { id, ...row.details, status: row.status, receipt: row.receipt };
  }

  /** False where someone else has moved the order first. */
  async moveIfStill(id: string, from: Status, to: Status): Promise<boolean> {
    const sql = 'UPDATE orders SET status = $3 WHERE id = $1 AND status = $2 RETURNING id';
    return (await this.database.query(sql, id, from, to)).length > 0;
  }
}
