import type { FormView } from 'carillon/form';
import { HttpError, Route } from 'carillon/http-kernel';
import { Mediator } from 'carillon/mediator';
import { inject, injectable } from 'inversify';
import { MoveOrder } from '../orders/move-order';
import type { Order } from '../orders/order';
import { OrderStore } from '../orders/order-store';
import { PlaceOrder } from '../orders/place-order';
import { checkout } from './checkout-form';

@injectable()
export class OrderController {
  constructor(
    @inject(Mediator) private readonly mediator: Mediator,
    @inject(OrderStore) private readonly orders: OrderStore,
  ) {}

  @Route('GET', '/checkout/:country')
  async form(country: string): Promise<FormView> {
    const form = checkout.getForm();
    await form.setData({ address: { country } });
    return form.createView();
  }

  @Route('POST', '/orders')
  async place(request: Request): Promise<Response> {
    const form = checkout.getForm();
    await form.handleRequest(request);
    if (!form.isValid()) {
      throw new HttpError(422, 'The order has mistakes.', {
        details: { errors: form.getErrors() },
      });
    }
    const order = this.mediator.handle(new PlaceOrder(form.getData()));
    return Response.json(order, { status: 201, headers: { location: `/orders/${order.id}` } });
  }

  @Route('GET', '/orders/:id')
  show(id: string): Order {
    return this.orders.get(id);
  }

  @Route('POST', '/orders/:id/pay')
  pay(id: string): Promise<Order> {
    return this.mediator.handleAsync(new MoveOrder(id, 'paid'));
  }

  @Route('POST', '/orders/:id/ship')
  ship(id: string): Promise<Order> {
    return this.mediator.handleAsync(new MoveOrder(id, 'shipped'));
  }

  @Route('POST', '/orders/:id/cancel')
  cancel(id: string): Promise<Order> {
    return this.mediator.handleAsync(new MoveOrder(id, 'cancelled'));
  }
}
