/** An application that prints as it starts, holds a socket open, and whose services must stay unbuilt. */
export const APP = `
import { createServer } from 'node:net';
import { AsEventListener, bootstrapEvents } from 'carillon';
import { Container, inject, injectable } from 'inversify';

class OrderPaid { static eventName = 'order.paid'; }
class Saved {}

@injectable()
class Billing {
  constructor(@inject('db') db) { throw new Error('built'); }
  @AsEventListener(OrderPaid, { priority: 10, once: true }) async charge() {}
  @AsEventListener('order.*', { after: 'Billing.charge', name: 'audit' }) log() {}
  @AsEventListener(Saved, -5) index() {}
  @AsEventListener('job.done', { dispatcher: 'jobs' }) report() {}
}

export default async function () {
  console.log('starting');
  await new Promise((resolve) => createServer().listen(0, '127.0.0.1', resolve));
  const container = new Container();
  container.bind(Billing).toSelf();
  if (!process.env.NO_DB) container.bind('db').toConstantValue(1);
  return bootstrapEvents(container, { dispatchers: process.env.NO_JOBS ? [] : ['jobs'] });
}
`;

export const STACK_FRAME = /^\s+at .*:\d+/m;
