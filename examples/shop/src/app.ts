import path from 'node:path';
import { bootstrapEvents, type EventDispatcher } from 'carillon';
import { loadServices } from 'carillon/config';
import { bootstrapHttp, type HttpApp } from 'carillon/http-kernel';
import { bootstrapMediator } from 'carillon/mediator';
import { BullMqTransport, PostgresTransport, QueuedListeners } from 'carillon/queue';
import { Container } from 'inversify';
import { Database } from './database';
import { CLOSING } from './http/live-controller';

export interface Shop {
  readonly http: HttpApp;
  readonly dispatcher: EventDispatcher;
  readonly queues: QueuedListeners;
  readonly database: Database;
  readonly close: () => Promise<void>;
}

export async function createShop(env = process.env, debug = false): Promise<Shop> {
  const database = new Database(env.DATABASE_URL);
  await database.migrate();

  const container = new Container({ defaultScope: 'Singleton' });
  container.bind(Database).toConstantValue(database);
  await loadServices(container, path.join(__dirname, 'services.yaml'), {
    env,
    import: (file) => import(file),
  });

  const queues = new QueuedListeners({ transport: transportOf(env), outbox: database.outbox });
  const dispatcher = bootstrapEvents(container, { plugins: [queues] });
  bootstrapMediator(container);
  const http = bootstrapHttp(container, { debug });
  container.bind(CLOSING).toConstantValue(http.closing);

  async function close(): Promise<void> {
    await http.close();
    await queues.close();
    await database.close();
  }
  return { http, dispatcher, queues, database, close };
}

function transportOf({
  REDIS_URL,
  DATABASE_URL,
}: NodeJS.ProcessEnv): BullMqTransport | PostgresTransport | undefined {
  if (REDIS_URL) return new BullMqTransport({ connection: REDIS_URL });
  return DATABASE_URL ? new PostgresTransport({ connection: DATABASE_URL }) : undefined;
}

/** What `carillon --app` loads. */
export default createShop;
