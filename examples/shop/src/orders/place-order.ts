import { randomUUID } from 'node:crypto';
import { AsMessageHandler, Message } from 'carillon/mediator';
import { inject, injectable } from 'inversify';
import { type Order, PRICES } from './order';
import { OrderStore } from './order-store';

export class PlaceOrder extends Message<Order> {
  constructor(readonly details: Pick<Order, 'email' | 'address' | 'lines'>) {
    super();
  }
}

@injectable()
@AsMessageHandler(PlaceOrder)
export class PlaceOrderHandler {
  constructor(@inject(OrderStore) private readonly orders: OrderStore) {}

  async handle({ details }: PlaceOrder): Promise<Order> {
    const total = details.lines.reduce(
      (sum, line) => sum + PRICES[line.product] * line.quantity,
      0,
    );
    const order: Order = { id: randomUUID(), ...details, total, status: 'placed', receipt: null };
    await this.orders.add(order);
    return order;
  }
}
