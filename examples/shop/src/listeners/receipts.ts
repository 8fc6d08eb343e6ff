import { AsEventListener } from 'carillon';
import { inject, injectable } from 'inversify';
import { OrderPaid } from '../orders/order';

/** Stands where a mail service would. */
@injectable()
export class Mailer {
  send(to: string, text: string): void {
    console.log(`Mail to ${to}: ${text}`);
  }
}

@injectable()
export class Receipts {
  constructor(@inject(Mailer) private readonly mailer: Mailer) {}

  @AsEventListener(OrderPaid, { queue: 'mail' })
  send({ order, paidAt }: OrderPaid): void {
    this.mailer.send(
      order.email,
      `You paid ${(order.total / 100).toFixed(2)} on ${paidAt.toDateString()}.`,
    );
  }
}
