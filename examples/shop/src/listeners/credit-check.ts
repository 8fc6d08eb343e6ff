import { AsEventListener } from 'carillon';
import type { OrderGuard } from '../orders/order';

export class CreditCheck {
  /** In cents, from `services.yaml`. */
  constructor(private readonly limit: number) {}

  @AsEventListener('order.guard.paid')
  check(event: OrderGuard): void {
    if (event.subject.total > this.limit) event.block('The total is over the credit limit.');
  }
}
