import { AsEventListener, type EventDispatcher } from 'carillon';
import { inject, injectable } from 'inversify';
import { Database } from '../database';
import { OrderChanged, type OrderMove } from '../orders/order';

/** Stands where a mail service would. */
@injectable()
export class Mailer {
  send(to: string, text: string): void {
    console.log(`Mail to ${to}: ${text}`);
  }
}

@injectable()
export class Receipts {
  constructor(
    @inject(Database) private readonly database: Database,
    @inject(Mailer) private readonly mailer: Mailer,
  ) {}

  @AsEventListener('order.entered.paid', { queue: 'mail' })
  async send(event: OrderMove, _name: string, dispatcher: EventDispatcher): Promise<void> {
    const { id, email, total } = event.subject;
    await this.database.transaction(async (transaction) => {
      // A job may be delivered twice, and is booked once.
      if (!(await this.database.outbox.claim(transaction, event))) return;
      await this.database.query('INSERT INTO receipts VALUES ($1)', id);
      // No rollback takes a mail back. A real service would get jobOf(event).id as its idempotency key.
      this.mailer.send(email, `You paid ${(total / 100).toFixed(2)}.`);
    });
    dispatcher.dispatch(new OrderChanged(id));
  }
}
