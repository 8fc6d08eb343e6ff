import path from 'node:path';
import { bootstrapEvents, type EventDispatcher } from 'carillon';
import { loadServices } from 'carillon/config';
import { bootstrapHttp, type HttpApp } from 'carillon/http-kernel';
import { bootstrapMediator } from 'carillon/mediator';
import { BullMqTransport, QueuedListeners } from 'carillon/queue';
import { Container } from 'inversify';

export interface Shop {
  readonly http: HttpApp;
  readonly dispatcher: EventDispatcher;
  readonly queues: QueuedListeners;
}

export async function createShop(env = process.env, debug = false): Promise<Shop> {
  const container = new Container();
  await loadServices(container, path.join(__dirname, 'services.yaml'), {
    env,
    import: (file) => import(file),
  });

  const transport = env.REDIS_URL ? new BullMqTransport({ connection: env.REDIS_URL }) : undefined;
  const queues = new QueuedListeners({ transport });
  const dispatcher = bootstrapEvents(container, { plugins: [queues] });
  bootstrapMediator(container);
  return { http: bootstrapHttp(container, { debug }), dispatcher, queues };
}

/** What `carillon --app` loads. */
export default createShop;
