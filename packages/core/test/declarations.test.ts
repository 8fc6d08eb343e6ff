import { AsEventListener, EventDispatcher, Subscribes } from 'carillon';
import { expectThrow, namesOf } from '../../../test/support/helpers';

function subscribe(type) {
  const dispatcher = new EventDispatcher();
  dispatcher.addSubscriber(new type());
  return dispatcher;
}

/** A class with the method `on`, and the decorator on the class or on that. */
function decorated(decorator, member?) {
  class Stock {
    #count = 0;
    on() {}
    get count() {
      return this.#count;
    }
  }
  if (member) decorator(Stock.prototype, member, {});
  else decorator(Stock);
  return Stock;
}

test.each([
  [Subscribes(['e', 'on']), 'on', 'INVALID_SUBSCRIBER', 'belongs on the class'],
  [Subscribes(), undefined, 'INVALID_SUBSCRIBER', 'lists no event'],
  [Subscribes({ e: [] }), undefined, 'INVALID_SUBSCRIBER', "needs a method's name"],
  [Subscribes(['e', 'on', 1, 2]), undefined, 'INVALID_SUBSCRIBER', 'at most a priority'],
  [Subscribes(['e', ['on'], 1]), undefined, 'INVALID_SUBSCRIBER', "needs a method's name"],
  [Subscribes({ e: 'on' }, ['f', 'on']), undefined, 'INVALID_SUBSCRIBER', 'a row is'],
  [
    Subscribes(['e', 'on', { method: 'on' }]),
    undefined,
    'INVALID_OPTION',
    '"method" is given twice',
  ],
  [AsEventListener('e', { event: 'f' }), 'on', 'INVALID_OPTION', '"event" is given twice'],
  [AsEventListener('e', [1]), 'on', 'INVALID_OPTION', 'a priority or options'],
  [AsEventListener({ event: 'e' }, 1), 'on', 'INVALID_KEY', 'not an event key'],
  [AsEventListener('e', { method: 'constructor' }), undefined, 'MISSING_METHOD', '"constructor"'],
  [AsEventListener('e', { method: 'count' }), undefined, 'MISSING_METHOD', '"count"'],
  [AsEventListener('...'), undefined, 'MISSING_METHOD', '"handle"'],
])('a malformed declaration is named (%#)', (decorator, member, code, words) => {
  expectThrow(() => subscribe(decorated(decorator, member)), code, 'Stock', words);
});

test('"method" may repeat the method that it is on', () => {
  expect(namesOf(subscribe(decorated(AsEventListener('e', { method: 'on' }), 'on')))).toEqual([
    'Stock.on',
  ]);
});

test('a static and an instance method of one name are two listeners, and are inherited apart', () => {
  const calls = [];
  class Base {
    @AsEventListener('a') static on() {
      calls.push('static');
    }
    @AsEventListener('a') on() {
      calls.push('instance');
    }
  }
  class Derived extends Base {
    @AsEventListener('b') on() {
      calls.push('derived');
    }
  }
  subscribe(Base).dispatch({}, 'a');
  expect(calls.splice(0).sort()).toEqual(['instance', 'static']);
  const dispatcher = subscribe(Derived);
  for (const name of ['a', 'b']) dispatcher.dispatch({}, name);
  expect(calls).toEqual(['static', 'derived']);
});

test('an error of getSubscribedEvents is the cause, and a wrong result is told as it is', () => {
  const cause = new Error('no settings');
  const listing = (getSubscribedEvents) => () =>
    subscribe(Object.assign(class Stock {}, { getSubscribedEvents }));
  const fail = () => {
    throw cause;
  };
  expect(expectThrow(listing(fail), 'INVALID_SUBSCRIBER', 'threw: no settings').cause).toBe(cause);
  expect(
    expectThrow(
      listing(() => 1),
      'INVALID_SUBSCRIBER',
    ).message,
  ).not.toContain('threw');
});

test.each([
  [{ name: '' }, 'a non-empty string'],
  [{ name: 1 }, 'a non-empty string'],
  [{ when: true }, 'a synchronous function'],
  [{ signal: new AbortController() }, 'an AbortSignal'],
  [{ signal: { aborted: false } }, 'an AbortSignal'],
  [[1], 'must be an object, not an array'],
  [{ queue: 'mail' }, 'new QueuedListeners()'],
])('the listener options %j are refused', (options, words) => {
  expectThrow(
    () => new EventDispatcher().addListener('e', jest.fn(), options),
    'INVALID_OPTION',
    words,
  );
});

test.each([null, { compileAfter: -1 }, { compileAfter: '1' }])(
  'the dispatcher options %j are refused',
  (options) => {
    expectThrow(() => new EventDispatcher(options), 'INVALID_OPTION', 'must be');
  },
);

describe('a subscriber map', () => {
  const add = (events) => {
    const dispatcher = new EventDispatcher();
    dispatcher.addSubscriber({ getSubscribedEvents: () => events, log() {}, check() {} });
    return dispatcher.getListeners().map(({ method, priority }) => `${method} ${priority}`);
  };

  test.each([
    [
      ['log', ['check', 10]],
      ['check 10', 'log 0'],
    ],
    [
      [['log', -1], 'check'],
      ['check 0', 'log -1'],
    ],
    [
      ['log', 'check'],
      ['log 0', 'check 0'],
    ],
  ])('takes the list of calls %j', (calls, expected) => {
    expect(add({ 'class.started': calls })).toEqual(expected);
  });

  test.each([
    [class Joined {}, "[[Joined, 'method']]"],
    [function Left() {}, "[[Left, 'method']]"],
    [{}, 'only a string'],
    [Symbol('e'), 'only a string'],
    [undefined, 'circular import'],
  ])('refuses the computed key %p', (key, part) => {
    expectThrow(() => add({ [key]: 'log' }), 'INVALID_SUBSCRIBER', part);
  });
});
