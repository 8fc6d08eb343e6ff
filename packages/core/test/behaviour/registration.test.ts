import { getEventListeners } from 'node:events';
import { Event } from 'carillon';
import { DISPATCHERS } from '../../../../test/support/dispatchers';
import {
  expectError,
  expectThrow,
  journal,
  namesOf,
  rejectionOf,
} from '../../../../test/support/helpers';

class Saved extends Event {}

describe.each(DISPATCHERS)('%s', (_name, create) => {
  let dispatcher, log, note;
  beforeEach(() => {
    dispatcher = create();
    ({ log, note } = journal());
  });

  test('runs a function that was added twice twice; an unsubscribe removes its own copy', () => {
    const twice = note('twice');
    const unsubscribe = dispatcher.addListener('e', twice, 5);
    dispatcher.addListener('e', twice, -5);
    dispatcher.dispatch({}, 'e');
    expect(dispatcher.getListenerPriority('e', twice)).toBe(5);
    unsubscribe();
    unsubscribe();
    dispatcher.dispatch({}, 'e');
    expect(log).toHaveLength(3);
    expect(dispatcher.getListenerPriority('e', twice)).toBe(-5);
  });

  test('removes every copy under one key with removeListener', () => {
    const listener = note('listener');
    for (const key of ['e', 'e', 'other']) dispatcher.addListener(key, listener);
    dispatcher.removeListener('e', listener);
    expect(dispatcher.getListeners().map(({ event }) => event)).toEqual(['other']);
    expect(dispatcher.getListenerPriority('e', listener)).toBeUndefined();
  });

  test('ends a subscription with its using block', () => {
    {
      using _subscription = dispatcher.addListener(Saved, note('inside'));
      dispatcher.dispatch(new Saved());
    }
    dispatcher.dispatch(new Saved());
    expect(log).toEqual(['inside']);
  });

  test("removes a listener by its description, and leaves another dispatcher's alone", () => {
    const other = create();
    other.addListener('e', note('theirs'));
    dispatcher.addListener('e', note('a'));
    dispatcher.addListener('e', note('b'));
    dispatcher.removeListener(dispatcher.getListeners('e')[0]);
    dispatcher.removeListener(other.getListeners('e')[0]);
    expect([namesOf(dispatcher), namesOf(other)]).toEqual([['b'], ['theirs']]);
  });

  test('removes listeners when their signal aborts, and holds one handler on it meanwhile', () => {
    const controller = new AbortController();
    const { signal } = controller;
    dispatcher.addListener('e', note('gone'), { signal })();
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
    for (let i = 0; i < 20; i++) dispatcher.addListener('e', note('live'), { signal });
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    dispatcher.dispatch({}, 'e');
    controller.abort();
    dispatcher.addListener('e', note('late'), { signal });
    dispatcher.dispatch({}, 'e');
    expect(log).toEqual(Array(20).fill('live'));
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
  });

  test('describes what a dispatch of a key would call', () => {
    const [exact, pattern] = [note('exact'), note('pattern')];
    dispatcher.addListener('a.b', exact);
    dispatcher.addListener('a.*', pattern, { priority: 3, name: 'wide' });
    dispatcher.addListener(Saved, exact);
    expect(dispatcher.getListeners('a.b')).toMatchObject([
      { event: 'a.*', name: 'wide', priority: 3, listener: pattern },
      { event: 'a.b', name: 'exact', priority: 0, listener: exact, async: false },
    ]);
    expect(dispatcher.getListeners(Saved)).toMatchObject([{ event: 'Saved', key: Saved }]);
    expect(namesOf(dispatcher)).toEqual(['exact', 'wide', 'exact']);
    expect(namesOf(dispatcher, 'a.*')).toEqual(['wide']);
    expect(dispatcher.getListenerPriority('a.c', pattern)).toBe(3);
    expect(['a.c', 'b', undefined].map((key) => dispatcher.hasListeners(key))).toEqual([
      true,
      false,
      true,
    ]);
  });

  test('does not see later changes to an options object', () => {
    const options = { priority: 1 };
    dispatcher.addListener('e', note('a'), options);
    options.priority = 2;
    expect(dispatcher.getListeners('e')[0].priority).toBe(1);
  });

  test('gives a live view that dispatches and reads, and changes nothing', async () => {
    const view = dispatcher.asImmutable();
    const listener = note('heard');
    dispatcher.addListener('e', listener, 4);
    view.dispatch({}, 'e');
    await view.dispatchAsync({}, 'e');
    await view.drain();
    expect(log).toEqual(['heard', 'heard']);
    expect([view.hasListeners('e'), view.getListenerPriority('e', listener)]).toEqual([true, 4]);
    for (const method of [
      'addListener',
      'removeListener',
      'addSubscriber',
      'removeSubscriber',
      'use',
    ]) {
      expectThrow(() => view[method]('e', listener), 'IMMUTABLE_DISPATCHER', method);
    }
    expect(namesOf(view)).toEqual(['heard']);
  });

  describe('given bad input', () => {
    function audit() {}

    test.each([
      [[null], 'INVALID_EVENT', 'null'],
      [[undefined, 'e'], 'INVALID_EVENT', 'undefined'],
      [[42, 'e'], 'INVALID_EVENT', '42'],
      [['e', {}], 'INVALID_EVENT', 'dispatch(event, "e")'],
      [[Saved], 'INVALID_EVENT', 'new Saved()'],
      [[{}, ''], 'INVALID_KEY', 'non-empty string'],
      [[{}, Saved], 'INVALID_KEY', 'non-empty string'],
      [[{}, null], 'INVALID_KEY', 'null'],
      [[{}, 'order.*'], 'INVALID_KEY', 'only listeners'],
      [
        [
          new (class Odd {
            static eventName = 5;
          })(),
        ],
        'INVALID_KEY',
        'Odd.eventName',
      ],
    ])('refuses to dispatch %p', async (args, code, part) => {
      expectThrow(() => dispatcher.dispatch(...args), code, part);
      expectError(await rejectionOf(dispatcher.dispatchAsync(...args)), code, part);
    });

    test.each([
      [['e', 'audit'], 'INVALID_LISTENER', 'must be a function'],
      [['e', { audit }], 'INVALID_LISTENER', 'addSubscriber'],
      [[undefined, audit], 'INVALID_KEY', 'circular import'],
      [[new Saved(), audit], 'INVALID_KEY', 'not an instance'],
      [[Object, audit], 'INVALID_KEY', '"**"'],
      [[Symbol('e'), audit], 'INVALID_KEY', 'Symbol(e)'],
      [[audit.bind(null), audit], 'INVALID_KEY', 'not an event key'],
      [['order.pa*', audit], 'INVALID_KEY', 'whole segments'],
      [['e', audit, NaN], 'INVALID_OPTION', 'finite number'],
      [['e', audit, '10'], 'INVALID_OPTION', 'finite number'],
      [['e', audit, null], 'INVALID_OPTION', 'finite number'],
      [['e', audit, { priority: Infinity }], 'INVALID_OPTION', 'audit'],
      [['e', audit, { priorty: 1 }], 'INVALID_OPTION', 'Did you mean "priority"?'],
      [['e', audit, { queue: 'mail' }], 'INVALID_OPTION', 'plugin'],
      [['e', audit, { toString: 1 }], 'INVALID_OPTION', 'unknown option'],
      [['e', audit, { once: 'yes' }], 'INVALID_OPTION', 'true or false'],
      [['e', audit, { when: async () => true }], 'INVALID_OPTION', 'synchronous'],
      [['e', audit, { before: undefined }], 'INVALID_OPTION', 'circular import'],
      [['e', audit, { after: ['a', 1] }], 'INVALID_OPTION', 'listener class'],
      [['e', audit, { signal: new AbortController() }], 'INVALID_OPTION', 'AbortSignal'],
      [['e', audit, { subclasses: true }], 'INVALID_OPTION', 'needs an event class'],
    ])('refuses to add %p, and stays as it was', (args, code, part) => {
      expectThrow(() => dispatcher.addListener(...args), code, part);
      expect(dispatcher.hasListeners()).toBe(false);
    });

    test('refuses a removal that could not remove anything', () => {
      dispatcher.addListener('e', audit);
      expectThrow(() => dispatcher.removeListener('e'), 'INVALID_LISTENER');
      expectThrow(
        () => dispatcher.removeListener({ ...dispatcher.getListeners()[0] }),
        'UNKNOWN_LISTENER',
      );
      expect(namesOf(dispatcher)).toEqual(['audit']);
    });

    test.each([
      [{ maxDepth: 0 }, 'maxDepth'],
      [{ onError: 'log' }, 'a function'],
      [{ plugin: [] }, 'Did you mean "plugins"?'],
    ])('refuses the options %p', (options, part) => {
      expectThrow(() => create(options), 'INVALID_OPTION', part);
    });
  });
});
