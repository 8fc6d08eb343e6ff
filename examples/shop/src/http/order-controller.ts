import type { FormView } from 'carillon/form';
import { HttpError, Route } from 'carillon/http-kernel';
import { Mediator } from 'carillon/mediator';
import { inject, injectable } from 'inversify';
import { MoveOrder } from '../orders/move-order';
import { type Order, type Transition, TRANSITIONS } from '../orders/order';
import { OrderStore } from '../orders/order-store';
import { PlaceOrder } from '../orders/place-order';
import { checkout } from './checkout-form';
import { wantsPage } from './html';
import { checkoutPage, orderPage } from './pages';

@injectable()
export class OrderController {
  constructor(
    @inject(Mediator) private readonly mediator: Mediator,
    @inject(OrderStore) private readonly orders: OrderStore,
  ) {}

  @Route('GET', '/')
  start(): Response {
    return checkoutPage(checkout.getForm().createView());
  }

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
      if (wantsPage(request)) return checkoutPage(form.createView(), 422);
      throw new HttpError(422, 'The order has errors.', { details: { errors: form.getErrors() } });
    }
    return answer(request, await this.mediator.handleAsync(new PlaceOrder(form.getData())), 201);
  }

  @Route('GET', '/orders/:id')
  async show(id: string, request: Request): Promise<Order | Response> {
    const order = await this.orders.get(id);
    return wantsPage(request) ? orderPage(order) : order;
  }

  @Route('POST', '/orders/:id/:transition')
  async move(id: string, transition: string, request: Request): Promise<Response> {
    if (!Object.hasOwn(TRANSITIONS, transition)) throw new HttpError(404, 'Pay, ship or cancel.');
    return answer(
      request,
      await this.mediator.handleAsync(new MoveOrder(id, transition as Transition)),
      200,
    );
  }
}

/** A browser goes on to the order's page, and any other client gets the order. */
function answer(request: Request, order: Order, status: number): Response {
  const headers = { location: `/orders/${order.id}` };
  return wantsPage(request)
    ? new Response(null, { status: 303, headers })
    : Response.json(order, { status, headers });
}
