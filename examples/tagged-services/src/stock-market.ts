import type { SubscribedEvents } from 'carillon';
import { StockFell } from './events';
import type { Mailer } from './mailer';

export class StockMarketSubscriber {
  constructor(
    private readonly mailer: Mailer,
    private readonly adminEmail: string,
  ) {}

  static getSubscribedEvents(): SubscribedEvents {
    return [[StockFell, 'warn']];
  }

  warn(event: StockFell): void {
    this.mailer.send(this.adminEmail, `${event.symbol} fell`);
  }
}
