import assert from 'node:assert/strict';
import { test } from 'node:test';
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
import { OrderPaid } from './orders/order';

async function placeAndPay({ http }: Shop, product: string): Promise<Response> {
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
  return post(`${String(headers.get('location'))}/pay`);
}

void test('the wiring is sound', async () => {
  assert.deepEqual(lint((await createShop({})).dispatcher), []);
});

void test('paying queues a receipt', async ({ mock }) => {
  const shop = await createShop({});
  using events = recordEvents(shop.dispatcher);
  using queues = fakeQueues(shop.dispatcher);

  assert.equal((await placeAndPay(shop, 'handbell')).status, 200);
  assertDispatchedInOrder(events, ['order.guard.paid', 'order.entered.paid', OrderPaid]);
  assertQueued(queues, Receipts, { order: { total: 9000 } });

  const log = mock.method(console, 'log', () => undefined);
  await queues.runPending();
  assert.match(String(log.mock.calls[0]?.arguments), /ada@example.com: You paid 90.00/);
});

void test('the credit check stops a large order', async () => {
  const shop = await createShop({});
  using events = recordEvents(shop.dispatcher);
  using queues = fakeQueues(shop.dispatcher);

  assert.equal((await placeAndPay(shop, 'carillon')).status, 409);
  assertNotDispatched(events, 'order.entered.*');
  assertNotQueued(queues, Receipts);
});

void test('AUDIT switches the audit log on', async () => {
  assert(!(await createShop({})).dispatcher.hasListeners('order.entered.paid'));
  assertHasListener((await createShop({ AUDIT: 'on' })).dispatcher, 'order.entered.paid', AuditLog);
});
