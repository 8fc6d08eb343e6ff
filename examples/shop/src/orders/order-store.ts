import { injectable } from 'inversify';
import { type Order, UnknownOrder } from './order';

/** Stands where a database would. */
@injectable()
export class OrderStore {
  readonly #orders = new Map<string, Order>();

  add(order: Order): void {
    this.#orders.set(order.id, order);
  }

  get(id: string): Order {
    const order = this.#orders.get(id);
    if (!order) throw new UnknownOrder(`There is no order ${id}.`);
    return order;
  }
}
