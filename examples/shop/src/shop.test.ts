import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { lint } from 'carillon/cli';
import {
  assertDispatchedInOrder,
  assertHasListener,
  assertNotDispatched,
  assertNotQueued,
  assertQueued,
  fakeQueues,
  recordEvents,
} from 'carillon/testing';
import { createShop, type Shop } from './app';
import { AuditLog } from './audit-log';
import { Receipts } from './listeners/receipts';
import { OrderChanged } from './orders/order';

async function open(context: TestContext, env = {}): Promise<Shop> {
  const shop = await createShop(env);
  context.after(shop.close);
  return shop;
}

/** Places an order, and gives a function that pays it. */
async function place({ http }: Shop, product: string): Promise<() => Promise<number>> {
  const post = (path: string, body?: object): Promise<Response> => {
    const init = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body),
    };
    return http.fetch(new Request(`http://shop.test${path}`, init));
  };
  const order = {
    email: 'ada@example.com',
    address: { country: 'NL' },
    lines: [{ product, quantity: 2 }],
  };
  const { headers } = await post('/orders', order);
  return async () => (await post(`${String(headers.get('location'))}/pay`)).status;
}

void test('the wiring is sound, and AUDIT switches the audit log on', async (context) => {
  const { dispatcher } = await open(context, { AUDIT: 'on' });
  assert.deepEqual(lint(dispatcher), []);
  assertHasListener(dispatcher, 'order.entered.paid', AuditLog);
});

void test('paying charges once, and queues a receipt', async (context) => {
  const shop = await open(context);
  using events = recordEvents(shop.dispatcher);
  using queues = fakeQueues(shop.dispatcher);

  const pay = await place(shop, 'handbell');
  assert.deepEqual(await Promise.all([pay(), pay()]), [200, 409]);
  assert.deepEqual(await shop.database.query('SELECT cents FROM charges'), [{ cents: 9000 }]);
  assertDispatchedInOrder(events, ['order.guard.paid', 'order.entered.paid', OrderChanged]);
  assertQueued(queues, Receipts, { subject: { total: 9000 } });

  const log = context.mock.method(console, 'log', () => undefined);
  await queues.runPending();
  assert.match(String(log.mock.calls[0]?.arguments), /ada@example.com: You paid 90.00/);
});

void test('the credit check stops a large order', async (context) => {
  const shop = await open(context);
  using events = recordEvents(shop.dispatcher);
  using queues = fakeQueues(shop.dispatcher);

  const pay = await place(shop, 'carillon');
  assert.equal(await pay(), 409);
  assertNotDispatched(events, 'order.entered.*');
  assertNotQueued(queues, Receipts);
});
