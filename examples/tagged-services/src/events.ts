import { Event } from 'carillon';

export class StockFell extends Event {
  static readonly eventName = 'stock.fell';

  constructor(readonly symbol: string) {
    super();
  }
}
