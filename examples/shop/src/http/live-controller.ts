import { EventDispatcher } from 'carillon';
import { Route } from 'carillon/http-kernel';
import { inject, injectable } from 'inversify';
import { OrderChanged } from '../orders/order';
import { OrderStore } from '../orders/order-store';
import { OrderWorkflow } from '../orders/order-workflow';

/** The signal that aborts when the shop begins to close. */
export const CLOSING = Symbol('closing');

@injectable()
export class LiveController {
  constructor(
    @inject(EventDispatcher) private readonly dispatcher: EventDispatcher,
    @inject(OrderStore) private readonly orders: OrderStore,
    @inject(OrderWorkflow) private readonly workflow: OrderWorkflow,
    @inject(CLOSING) private readonly closing: AbortSignal,
  ) {}

  /** Server-sent events: the order as it is now, and again after each change in this process. */
  @Route('GET', '/orders/:id/events')
  async follow(id: string): Promise<Response> {
    await this.orders.get(id);
    const when = (change: OrderChanged): boolean => change.id === id;
    const changes = this.dispatcher.stream(OrderChanged, { signal: this.closing, when });
    const body = new ReadableStream({
      start: async (out) => {
        out.enqueue(await this.#message(id));
      },
      pull: async (out) => {
        if ((await changes.next()).done) out.close();
        else out.enqueue(await this.#message(id));
      },
      cancel: () => void changes.return?.(),
    });
    return new Response(body, {
      headers: { 'content-type': 'text/event-stream', 'cache-control': 'no-store, no-transform' },
    });
  }

  /** A failure ends the stream, and the browser then connects again. */
  async #message(id: string): Promise<Buffer> {
    const order = await this.orders.get(id);
    const moves = await this.workflow.transitionsOf(order);
    return Buffer.from(`data: ${JSON.stringify({ ...order, moves })}\n\n`);
  }
}
