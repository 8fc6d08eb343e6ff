import { Event, EventDispatcher, ValueEvent } from 'carillon';
import {
  expectError,
  expectThrow,
  journal,
  namesOf,
  rejectionOf,
  thrownBy,
  tick,
} from '../../../test/support/helpers';

let log, note;
beforeEach(() => ({ log, note } = journal()));

function wrapping(name) {
  const around = (what, next) => {
    log.push(`${name}:${what}`);
    return next();
  };
  return {
    wrapDispatch: (dispatch, next) => around(dispatch.eventName, next),
    wrapListener: (listener, _dispatch, next) => around(listener.name, next),
  };
}

test('the first plugin is the outermost, and use() adds one until it is disposed', () => {
  const dispatcher = new EventDispatcher({ plugins: [wrapping('a')] });
  dispatcher.addListener('e', note('l'));
  dispatcher.dispatch({}, 'e');
  {
    using _plugin = dispatcher.use(wrapping('b'));
    dispatcher.dispatch({}, 'e');
  }
  dispatcher.dispatch({}, 'e');
  expect(log.join(' ')).toBe('a:e a:l l a:e b:e a:l b:l l a:e a:l l');
});

test('every hook gets one description of the dispatch', async () => {
  class Saved {}
  const seen = [];
  const dispatcher = new EventDispatcher();
  dispatcher.use({
    wrapDispatch: (dispatch, next) => seen.push(dispatch) && next(),
    wrapListener: (_listener, dispatch, next) => seen.push(dispatch) && next(),
  });
  dispatcher.addListener(Saved, note('l'));
  const event = await dispatcher.dispatchAsync(new Saved());
  const listeners = dispatcher.getListeners(Saved);
  expect(seen[0]).toEqual({
    event,
    eventName: 'Saved',
    key: Saved,
    listeners,
    async: true,
    direct: false,
    dispatcher,
  });
  expect(seen[1]).toBe(seen[0]);
});

test('a plugin can hold listeners back without using up a once', async () => {
  const dispatcher = new EventDispatcher();
  const event = {};
  dispatcher.addListener('e', note('once'), { once: true });
  for (const plugin of [{ wrapDispatch() {} }, { wrapListener() {} }]) {
    using _plugin = dispatcher.use(plugin);
    expect(dispatcher.dispatch(event, 'e')).toBe(event);
    expect(await dispatcher.dispatchAsync(event, 'e')).toBe(event);
  }
  expect(log).toEqual([]);
  dispatcher.use({ wrapListener: (_listener, _dispatch, next) => [next(), next()] });
  dispatcher.dispatch(event, 'e');
  expect(log).toEqual(['once']);
});

test("wrapListener's result is the listener's", async () => {
  const wrapListener = async (_listener, _dispatch, next) => (await next()) * 2;
  const dispatcher = new EventDispatcher({ plugins: [{ wrapListener }] });
  dispatcher.addListener('e', async () => 4);
  expect((await dispatcher.dispatchAsync(new ValueEvent(0), 'e')).value).toBe(8);
});

test.each(['dispatch', 'dispatchAsync'])(
  'a plugin learns why %s skipped a listener',
  async (method) => {
    const onSkip = (listener, _dispatch, reason) => log.push(`${listener.name}:${reason}`);
    const dispatcher = new EventDispatcher({ plugins: [{ onSkip }] });
    dispatcher.addListener('e', note('picky'), { when: () => false });
    dispatcher.addListener('e', (event) => event.act(event));
    dispatcher.addListener('e', note('last'), { once: true });
    const send = async (act) => dispatcher[method](Object.assign(new Event(), { act }), 'e');
    await send((event) => event.stopPropagation());
    await rejectionOf(send(() => JSON.parse('{')));
    await send(() => void dispatcher.dispatch({ act() {} }, 'e'));
    expect(log.filter((line) => line !== 'picky:when')).toEqual([
      'last:stopped',
      'last:error',
      'last',
      'last:once',
    ]);
    expect(log[0]).toBe('picky:when');
  },
);

test("a watching hook's error is reported, and changes nothing", () => {
  const onError = jest.fn();
  const dispatcher = new EventDispatcher({ onError, plugins: [{ onSkip: () => JSON.parse('{') }] });
  dispatcher.addListener('e', note('skipped'), { when: () => false });
  dispatcher.addListener('e', note('called'));
  dispatcher.dispatch({}, 'e');
  expect(log).toEqual(['called']);
  expect(onError.mock.calls).toMatchObject([[{ name: 'SyntaxError' }, { eventName: 'e' }]]);
});

test('dispatch refuses a wrapDispatch that returns a promise', () => {
  const dispatcher = new EventDispatcher({
    plugins: [{ wrapDispatch: async (_dispatch, next) => next() }],
  });
  expectThrow(() => dispatcher.dispatch({}, 'e'), 'INVALID_PLUGIN', 'promise');
});

describe('a plugin that owns an option', () => {
  function deferring() {
    const jobs = [];
    let host;
    return {
      listenerOptions: ['later'],
      attach(given) {
        host = given;
        return note('detached');
      },
      *validate(listeners) {
        if (new Set(listeners.map(({ name }) => name)).size < listeners.length)
          yield 'Names must differ.';
      },
      isAsync: (listener) => listener.options.later,
      wrapListener(listener, dispatch, next) {
        if (!listener.options.later || dispatch.direct) return next();
        jobs.push(() => host.call(listener, dispatch.event, dispatch.eventName));
        return tick();
      },
      work: () => jobs.shift()(),
    };
  }

  test('takes a listener over, and later calls it by itself through the other plugins', async () => {
    const plugin = deferring();
    const dispatcher = new EventDispatcher({ plugins: [plugin, wrapping('inner')] });
    dispatcher.addListener('e', note('job'), { later: true });
    dispatcher.addListener('e', (event) => event.stopPropagation(), { name: 'stop' });
    expectThrow(() => dispatcher.dispatch(new Event(), 'e'), 'ASYNC_LISTENER', 'job');
    log.length = 0;
    await dispatcher.dispatchAsync(new Event(), 'e');
    await plugin.work();
    expect(log).toEqual(['inner:e', 'inner:stop', 'inner:e', 'inner:job', 'job']);
  });

  test("gets a direct call's error, even a background listener's", async () => {
    const plugin = deferring();
    const dispatcher = new EventDispatcher({ plugins: [plugin] });
    dispatcher.addListener('e', () => Promise.reject('failed'), {
      later: true,
      background: true,
      once: true,
    });
    dispatcher.dispatch({}, 'e');
    dispatcher.dispatch({}, 'e');
    expect(await rejectionOf(plugin.work())).toBe('failed');
    expectError(await rejectionOf(plugin.work()), 'UNKNOWN_LISTENER', 'one call');
  });

  test('can refuse a listener, given the others', () => {
    const dispatcher = new EventDispatcher({ plugins: [deferring()] });
    dispatcher.addListener('a', note('same'), { later: true });
    dispatcher.addListener('b', note('same'));
    expectThrow(
      () => dispatcher.addListener('c', note('same'), { later: true }),
      'INVALID_OPTION',
      'Names must differ.',
    );
    expect(namesOf(dispatcher)).toHaveLength(2);
  });

  test('leaves no listener to run without it once it is disposed', () => {
    const dispatcher = new EventDispatcher();
    const dispose = dispatcher.use(deferring());
    dispatcher.addListener('e', note('job'), { later: true });
    dispose();
    dispose();
    expectThrow(() => dispatcher.dispatch({}, 'e'), 'INVALID_OPTION', 'job', '"later"');
    expect(log).toEqual(['detached']);
  });
});

test('a plugin can report an error', () => {
  const onError = jest.fn();
  const context = { event: {}, eventName: 'e', listener: undefined };
  new EventDispatcher({
    onError,
    plugins: [{ attach: (host) => host.reportError('lost', context) }],
  });
  expect(onError).toHaveBeenCalledWith('lost', context);
});

test('a plugin whose attach throws is not used', () => {
  const dispatcher = new EventDispatcher();
  const plugin = { ...wrapping('a'), attach: () => JSON.parse('{') };
  expect(thrownBy(() => dispatcher.use(plugin)).name).toBe('SyntaxError');
  dispatcher.dispatch({}, 'e');
  expect(log).toEqual([]);
});

test.each([
  [class Tracer {}, 'an instance of the class'],
  [{ onDispatch() {} }, 'none of the hooks'],
  [{ onSkip: true }, 'onSkip must be a function'],
  [{ listenerOptions: 'queue' }, 'an array'],
  [{ listenerOptions: ['priority'] }, '"priority" has an owner'],
])('%p is refused as a plugin', (plugin, part) => {
  expectThrow(() => new EventDispatcher().use(plugin), 'INVALID_PLUGIN', part);
});

test('one plugin cannot be used twice', () => {
  const plugin = wrapping('a');
  expectThrow(
    () => new EventDispatcher({ plugins: [plugin, plugin] }),
    'INVALID_PLUGIN',
    'already',
  );
});

test('isAsync has dispatch refuse a listener, and dispatch.async tells the two methods apart', async () => {
  const seen = [];
  const dispatcher = new EventDispatcher({
    plugins: [
      { isAsync: ({ name }) => name === 'slow' },
      { wrapListener: (_listener, dispatch, next) => (seen.push(dispatch.async), next()) },
    ],
  });
  for (const name of ['slow', 'quick']) dispatcher.addListener(name, note(name));
  expectThrow(() => dispatcher.dispatch({}, 'slow'), 'ASYNC_LISTENER');
  await dispatcher.dispatchAsync({}, 'slow');
  dispatcher.dispatch({}, 'quick');
  expect([seen, log]).toEqual([
    [true, false],
    ['slow', 'quick'],
  ]);
});

test.each([
  ['at once', (_listener, _dispatch, next) => next(), []],
  ['later', (_listener, _dispatch, next) => tick().then(next), []],
  ['never', () => undefined, ['plugin']],
  ['never, after a wait', tick, ['plugin']],
])(
  'a listener that a plugin calls %s is told as skipped %j, to those that ask',
  async (_when, wrapListener, reasons) => {
    const [onSkip, onError] = [jest.fn(), jest.fn()];
    const dispatcher = new EventDispatcher({ plugins: [{ onSkip }, { wrapListener }], onError });
    dispatcher.addListener('e', note('on'));
    await dispatcher.dispatchAsync({}, 'e');
    expect([onSkip.mock.calls.map((call) => call[2]), onError.mock.calls]).toEqual([reasons, []]);
  },
);

test('validate gets only the listeners that use its options, when one of them arrives', () => {
  const seen = [];
  const validate = (listeners) => (seen.push(listeners.map(({ name }) => name)), []);
  const dispatcher = new EventDispatcher({ plugins: [{ listenerOptions: ['mine'], validate }] });
  dispatcher.addListener('e', note('plain'), { priority: 1, mine: undefined });
  dispatcher.addSubscriber({
    getSubscribedEvents: () => [
      ['e', 'on', { name: 'owned', mine: 1 }],
      ['f', 'on'],
    ],
    on() {},
  });
  expect(seen).toEqual([['owned']]);
});

test('what attach returns is a clean-up only if it is a function', () => {
  expect(new EventDispatcher().use({ attach: () => 1 })).not.toThrow();
});
