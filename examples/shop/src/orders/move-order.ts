import { EventDispatcher } from 'carillon';
import { AsMessageHandler, Message } from 'carillon/mediator';
import { afterCommit } from 'carillon/queue';
import { inject, injectable } from 'inversify';
import { Database } from '../database';
import { type Order, RefusedMove, type Transition, TRANSITIONS } from './order';
import { OrderStore } from './order-store';
import { OrderWorkflow } from './order-workflow';

export class MoveOrder extends Message<Order> {
  constructor(
    readonly id: string,
    readonly transition: Transition,
  ) {
    super();
  }
}

@injectable()
@AsMessageHandler(MoveOrder)
export class MoveOrderHandler {
  constructor(
    @inject(Database) private readonly database: Database,
    @inject(OrderStore) private readonly orders: OrderStore,
    @inject(OrderWorkflow) private readonly workflow: OrderWorkflow,
    @inject(EventDispatcher) private readonly dispatcher: EventDispatcher,
  ) {}

  /** The move, the charge and the receipt's job are one transaction. */
  handle(message: MoveOrder): Promise<Order> {
    return afterCommit(this.dispatcher, () => this.database.transaction(() => this.#move(message)));
  }

  async #move({ id, transition }: MoveOrder): Promise<Order> {
    const order = await this.orders.get(id);
    const { from, to } = TRANSITIONS[transition];
    if (order.status !== from)
      throw new RefusedMove(`An order that is ${order.status} cannot be ${to}.`);

    const { status, reason } = await this.workflow.apply(order, transition);
    if (status === 'cancelled') throw new RefusedMove(reason);
    if (status === 'conflict') throw new RefusedMove('Someone else has just changed this order.');
    return order;
  }
}
