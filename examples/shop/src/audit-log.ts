import type { OrderMove } from './orders/order';

export class AuditLog {
  record({ from, to, subject }: OrderMove): void {
    console.log(`Audit: order ${subject.id} went from ${from} to ${to}`);
  }
}
