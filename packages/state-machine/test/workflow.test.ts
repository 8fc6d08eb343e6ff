import { EventDispatcher } from 'carillon';
import { QueuedListeners } from 'carillon/queue';
import { Workflow } from 'carillon/state-machine';
import {
  eventually,
  expectError,
  expectThrow,
  rejectionOf,
  tick,
} from '../../../test/support/helpers';

const transitions = {
  pay: { from: 'placed', to: 'paid' },
  cancel: { from: ['placed', 'paid'], to: 'cancelled' },
};
let log, dispatcher, order;
const workflowOf = (options = {}) =>
  new Workflow({ name: 'order', dispatcher, property: 'status', transitions, ...options });
beforeEach(() => {
  [log, dispatcher, order] = [[], new EventDispatcher(), { id: 1, status: 'placed' }];
  dispatcher.addListener(
    'order.**',
    ({ subject }, name) => void log.push(`${name} in ${subject.status}`),
    -1,
  );
});

test('runs guards, save, leave, enter, the change and entered, with the subject and the transition', async () => {
  const events = [];
  dispatcher.addListener('order.**', (event) => void events.push({ ...event }));
  const save = async (subject, ...args) => void log.push(`save ${subject.id} ${args}`);
  expect(await workflowOf({ save }).apply(order, 'pay', 40)).toStrictEqual({ status: 'moved' });
  expect(log).toEqual([
    'order.guard.paid in placed',
    'save 1 placed,paid,40',
    'order.leave.placed in placed',
    'order.enter.paid in placed',
    'order.entered.paid in paid',
  ]);
  expect(events).toEqual(
    Array(4).fill({ from: 'placed', to: 'paid', args: [40], subject: order, transition: 'pay' }),
  );
});

test('a guard cancels before anything is saved', async () => {
  const save = jest.fn();
  dispatcher.addListener('order.guard.paid', (event) => event.block('No stock.'));
  expect(await workflowOf({ save }).apply(order, 'pay')).toEqual({
    status: 'cancelled',
    reason: 'No stock.',
  });
  expect([order.status, save.mock.calls, log]).toEqual(['placed', [], []]);
});

test.each([false, 0, 0n, null, [], [0], { rowCount: 0 }].map((it) => [it]))(
  'a save that gives %p is a conflict',
  async (saved) => {
    expect(await workflowOf({ save: () => saved }).apply(order, 'pay')).toEqual({
      status: 'conflict',
    });
    expect([order.status, log]).toEqual(['placed', ['order.guard.paid in placed']]);
  },
);

test('of two moves of one object, with no save, the second is a conflict', async () => {
  dispatcher.addListener('order.enter.*', tick);
  const orders = workflowOf();
  const outcomes = await Promise.all([orders.apply(order, 'pay'), orders.apply(order, 'cancel')]);
  expect([outcomes.map(({ status }) => status), order.status]).toEqual([
    ['moved', 'conflict'],
    'paid',
  ]);
});

test('after a throw the subject is as it was, and can move again, also from a listener', async () => {
  const orders = workflowOf();
  dispatcher.addListener('order.enter.paid', () => JSON.parse(''), { once: true });
  dispatcher.addListener('order.entered.paid', ({ subject }) => orders.apply(subject, 'cancel'));
  expect([(await rejectionOf(orders.apply(order, 'pay'))).name, order.status]).toEqual([
    'SyntaxError',
    'placed',
  ]);
  expect([await orders.apply(order, 'pay'), order.status]).toEqual([
    { status: 'moved' },
    'cancelled',
  ]);
});

test('transitionsOf asks every guard, and changes nothing', async () => {
  const orders = workflowOf({ save: () => JSON.parse('') });
  for (const reason of ['No stock.', undefined])
    dispatcher.addListener('order.guard.paid', async (event) => event.block(reason));
  expect(await orders.transitionsOf(order)).toEqual([
    { name: 'pay', to: 'paid', blockers: ['No stock.', 'A guard blocks this.'] },
    { name: 'cancel', to: 'cancelled', blockers: [] },
  ]);
  expect(log).toEqual(['order.guard.paid in placed', 'order.guard.cancelled in placed']);
  expect(await orders.transitionsOf({ status: 'cancelled' })).toEqual([]);
});

test('its events reach a queued listener, with the subject as it was then', async () => {
  const [queues, got] = [new QueuedListeners(), []];
  dispatcher.use(queues);
  dispatcher.addListener('order.entered.paid', (event) => void got.push(event), {
    queue: 'q',
    name: 'Receipt',
  });
  await workflowOf().apply(order, 'pay');
  order.status = 'cancelled';
  await eventually(() => got.length > 0);
  await queues.close();
  expect(got).toMatchObject([{ subject: { id: 1, status: 'paid' }, transition: 'pay' }]);
});

test("takes a numeric enum's names from states, and a state that no transition names", async () => {
  enum Status {
    Placed,
    Paid,
    Archived,
  }
  const orders = workflowOf({
    states: Status,
    transitions: { pay: { from: Status.Placed, to: Status.Paid } },
  });
  await orders.apply({ status: Status.Placed }, 'pay');
  expect([log.at(-1), await orders.transitionsOf({ status: Status.Archived })]).toEqual([
    'order.entered.Paid in 1',
    [],
  ]);
});

test('draws its transitions by name, as text', () => {
  const orders = workflowOf({
    transitions: { ...transitions, 'a\n-->': { from: 'paid', to: 'paid' } },
  });
  expect(orders.toMermaid().split('\n  ').slice(4)).toEqual([
    '[*] --> s0',
    's0 --> s1 : pay',
    's0 --> s2 : cancel',
    's1 --> s2 : cancel',
    's1 --> s1 : a#10;--#62;',
    's2 --> [*]',
  ]);
});

test.each([
  [{ status: 'paid' }, 'pay', 'FORBIDDEN_TRANSITION', 'in the state paid. It allows cancel.'],
  [{ status: 'cancelled' }, 'pay', 'FORBIDDEN_TRANSITION', 'final'],
  [{ status: 'placed' }, 'pai', 'FORBIDDEN_TRANSITION', 'Did you mean "pay"?'],
  [{ status: 'placed' }, 'constructor', 'FORBIDDEN_TRANSITION', 'It allows pay, cancel.'],
  [{}, 'pay', 'UNKNOWN_STATE', '"status" is undefined. The states are placed, paid, cancelled.'],
  [undefined, 'pay', 'INVALID_ARGUMENT', 'an object'],
  [Object.freeze({ status: 'placed' }), 'pay', 'INVALID_ARGUMENT', 'frozen'],
])('refuses to move %j by %s', async (subject, name, code, words) => {
  expectError(await rejectionOf(workflowOf().apply(subject, name)), code, words);
  expect(log).toEqual([]);
});

test.each([
  [{ property: undefined }, 'INVALID_OPTION', '"property"'],
  [{ transitions: {} }, 'INVALID_OPTION', '"transitions"'],
  [{ transitions: { pay: { from: [], to: 'paid' } } }, 'INVALID_OPTION', '"pay"'],
  [{ transitions: { pay: { from: 'a', to: 'b', guard: String } } }, 'INVALID_OPTION', '"pay"'],
  [{ transitions: { pay: { from: 'a', to: ['b'] } } }, 'INVALID_OPTION', 'a string or a number'],
  [{ states: ['placed', 'paid'] }, 'UNKNOWN_STATE', '"cancelled"'],
  [{ name: undefined }, 'INVALID_OPTION', 'Workflow: "dispatcher" and "name"'],
])('refuses the options %j', (options, code, words) => {
  expectThrow(() => workflowOf(options), code, words);
});
