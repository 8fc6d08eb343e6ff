import { AsEventListener } from 'carillon';
import { StockFell } from '../events';

/** No entry names this class: the resource finds it in its folder. */
export class Ticker {
  @AsEventListener(StockFell, { priority: 5 })
  show(event: StockFell): void {
    console.log(`Ticker: ${event.symbol} is down`);
  }
}
