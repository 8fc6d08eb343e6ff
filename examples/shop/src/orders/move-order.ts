import { EventDispatcher } from 'carillon';
import { AsMessageHandler, Message } from 'carillon/mediator';
import { EventMachine } from 'carillon/state-machine';
import { inject, injectable } from 'inversify';
import { type Order, OrderPaid, RefusedMove, type Status, STATUSES } from './order';
import { OrderStore } from './order-store';

export class MoveOrder extends Message<Order> {
  constructor(
    readonly id: string,
    readonly to: Status,
  ) {
    super();
  }
}

@injectable()
@AsMessageHandler(MoveOrder)
export class MoveOrderHandler {
  constructor(
    @inject(OrderStore) private readonly orders: OrderStore,
    @inject(EventDispatcher) private readonly dispatcher: EventDispatcher,
  ) {}

  async handle({ id, to }: MoveOrder): Promise<Order> {
    const order = this.orders.get(id);
    const machine = new EventMachine({
      states: STATUSES,
      transitions: { placed: ['paid', 'cancelled'], paid: ['shipped'] },
      initial: order.status,
      dispatcher: this.dispatcher,
      name: 'order',
    });
    if (!machine.can(to))
      throw new RefusedMove(`An order that is ${order.status} cannot be ${to}.`);

    const { status, reason } = machine.go(to, order);
    if (status === 'cancelled') throw new RefusedMove(reason);
    order.status = to;
    if (to === 'paid') await this.dispatcher.dispatchAsync(new OrderPaid(order, new Date()));
    return order;
  }
}
