import { EventDispatcher } from 'carillon';
import { Workflow } from 'carillon/state-machine';
import { inject, injectable } from 'inversify';
import { type Order, TRANSITIONS } from './order';
import { OrderStore } from './order-store';

@injectable()
export class OrderWorkflow extends Workflow<Order, 'status', typeof TRANSITIONS> {
  constructor(
    @inject(EventDispatcher) dispatcher: EventDispatcher,
    @inject(OrderStore) orders: OrderStore,
  ) {
    super({
      name: 'order',
      dispatcher,
      property: 'status',
      transitions: TRANSITIONS,
      save: ({ id }, from, to) => orders.moveIfStill(id, from, to),
    });
  }
}
