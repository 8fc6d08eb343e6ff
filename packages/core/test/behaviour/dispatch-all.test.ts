import { Event, ValueEvent } from 'carillon';
import { DISPATCHERS } from '../../../../test/support/dispatchers';
import { expectError, gate, rejectionOf, tick } from '../../../../test/support/helpers';

describe.each(DISPATCHERS)('dispatchAll on %s', (_name, create) => {
  let dispatcher, log, onError;
  beforeEach(() => {
    [log, onError] = [[], jest.fn()];
    dispatcher = create({ onError });
  });

  /** Adds a listener that logs its start and, a turn of the event loop later, its end. */
  function add(name, options = {}, act = (_event) => {}) {
    const listener = async (event) => {
      log.push(`+${name}`);
      await tick();
      log.push(`-${name}`);
      return act(event);
    };
    dispatcher.addListener('e', listener, { name, ...options });
  }
  const played = async () => (await dispatcher.dispatchAll(new Event(), 'e'), log.join(' '));

  test('runs one priority at the same time, after the one above, and gives the event', async () => {
    add('c');
    add('a', { priority: 1 });
    add('b', { priority: 1 });
    add('d');
    const event = {};
    expect(await dispatcher.asImmutable().dispatchAll(event, 'e')).toBe(event);
    expect(log.join(' ')).toBe('+a +b -a -b +c +d -c -d');
  });

  test.each([
    ['after', { after: 'a' }, '+a +b -a +x -b -x'],
    ['before', { before: 'a' }, '+x +b -x +a -b -a'],
    ['after, from a higher priority', { after: 'a', priority: 9 }, '+a +b -a +x -b -x'],
    ['before, from a lower priority', { before: 'b', priority: -9 }, '+a +x -a -x +b -b'],
  ])('holds back only what is named in %s', async (_what, options, expected) => {
    add('a');
    add('b');
    add('x', options);
    expect(await played()).toBe(expected);
  });

  test('lets no error keep a listener back, and rejects with all in call order', async () => {
    const [late, early, refusal] = ['late', 'early', 'refusal'].map((text) => new Error(text));
    const fail = (error) => () => {
      throw error;
    };
    add('slow', { priority: 1 }, fail(late));
    dispatcher.addListener('e', fail(early), { name: 'quick', priority: 1 });
    add('picky', { when: fail(refusal) });
    add('held', { after: 'slow' });
    const error = await rejectionOf(played());
    expectError(error, 'LISTENERS_FAILED', '3 listeners of "e"', 'slow', 'late');
    expect(error.errors.map(({ cause }) => cause)).toEqual([late, early, refusal]);
    ['slow', 'quick', 'picky'].forEach((name, i) =>
      expectError(error.errors[i], 'LISTENER_FAILED', name),
    );
    expect([log.join(' '), onError.mock.calls]).toEqual(['+slow -slow +held -held', []]);
  });

  test('checks the stop flag before each start, and waits for those that run', async () => {
    add('a', {}, (event) => event.stopPropagation());
    add('b');
    add('held', { after: 'a' });
    add('low', { priority: -1 });
    expect(await played()).toBe('+a +b -a -b');
  });

  test('does not wait for a background listener, whose error goes to onError', async () => {
    const { promise, fail } = gate();
    dispatcher.addListener('e', () => promise, { background: true, priority: 1 });
    add('a', { once: true });
    await Promise.all([played(), played()]);
    fail(new Error('late'));
    await dispatcher.drain();
    expect([log, onError.mock.calls.length]).toEqual([['+a', '-a'], 2]);
  });

  test('rejects a ValueEvent, and what is no event, before any listener runs', async () => {
    add('a');
    expectError(
      await rejectionOf(dispatcher.dispatchAll(new ValueEvent(1), 'e')),
      'INVALID_EVENT',
      'dispatchAsync',
    );
    expectError(await rejectionOf(dispatcher.dispatchAll('e')), 'INVALID_EVENT');
    expect(log).toEqual([]);
  });

  test('ends a loop through several listeners', async () => {
    let calls = 0;
    for (const priority of [1, 1, 0])
      dispatcher.addListener(
        'e',
        () => ++calls < 5000 && dispatcher.dispatchAll({}, 'e'),
        priority,
      );
    let error = await rejectionOf(played());
    while (error.cause) error = error.cause;
    expectError(error, 'MAX_DEPTH');
    expect(calls).toBeLessThan(500);
  });
});
