import type { OrderTransition } from './orders/order';

export class AuditLog {
  record({ from, to, args: [order] }: OrderTransition): void {
    console.log(`Audit: order ${order.id} went from ${from} to ${to}`);
  }
}
