import { setTimeout } from 'node:timers/promises';
import { AsEventListener, Subscribes } from 'carillon';
import { inject, injectable } from 'inversify';
import { OrderCancelled, OrderPlaced } from './events';

/** A decorated listener. It runs first, and may stop the event. */
@injectable()
export class FraudCheck {
  @AsEventListener(OrderPlaced, { priority: 100 })
  check(event: OrderPlaced): void {
    const isSuspect = event.total > 1000;
    console.log(`  FraudCheck: ${event.orderId} is ${isSuspect ? 'suspect, stopping' : 'fine'}`);
    if (isSuspect) event.stopPropagation();
  }
}

/** A subscriber: one class, several events. */
@injectable()
@Subscribes([OrderPlaced, 'reserve', 10], [OrderCancelled, 'release'])
export class Stock {
  reserve(event: OrderPlaced): void {
    console.log(`  Stock: reserved for ${event.orderId}`);
  }

  release(event: OrderCancelled): void {
    console.log(`  Stock: released for ${event.orderId}`);
  }
}

@injectable()
export class Mailer {
  async send(subject: string): Promise<void> {
    await setTimeout(10);
    console.log(`  Mailer: sent "${subject}"`);
  }
}

/** An async listener with a dependency. */
@injectable()
export class Receipts {
  constructor(@inject(Mailer) private readonly mailer: Mailer) {
    console.log('  (Receipts is built now)');
  }

  @AsEventListener(OrderPlaced)
  async send(event: OrderPlaced): Promise<void> {
    await this.mailer.send(`Receipt for ${event.orderId}`);
  }
}

/** Knows nothing of Carillon; a tag makes it a listener. */
@injectable()
export class AuditLog {
  record(event: OrderPlaced): void {
    console.log(`  AuditLog: ${event.orderId} went through`);
  }
}
