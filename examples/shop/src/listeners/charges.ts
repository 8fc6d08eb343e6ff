import { AsEventListener } from 'carillon';
import { inject, injectable } from 'inversify';
import { Database } from '../database';
import type { OrderMove } from '../orders/order';

@injectable()
export class Charges {
  constructor(@inject(Database) private readonly database: Database) {}

  /** Runs in the move's transaction, and only for the payment that came first. */
  @AsEventListener('order.enter.paid')
  async charge({ subject }: OrderMove): Promise<void> {
    await this.database.query('INSERT INTO charges VALUES ($1, $2)', subject.id, subject.total);
  }
}
