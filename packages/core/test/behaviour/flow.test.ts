import { Event, ValueEvent } from 'carillon';
import { DISPATCHERS } from '../../../../test/support/dispatchers';
import {
  expectError,
  expectThrow,
  gate,
  journal,
  rejectionOf,
  thrownBy,
  tick,
} from '../../../../test/support/helpers';

describe.each(DISPATCHERS)('%s', (_name, create) => {
  let dispatcher, log, note, onError;
  beforeEach(() => {
    onError = jest.fn();
    dispatcher = create({ onError });
    ({ log, note } = journal());
  });

  describe.each(['dispatch', 'dispatchAsync'])('under %s', (method) => {
    const send = async (event = {}, name = 'e') => dispatcher[method](event, name);

    test('checks the stop flag before each listener, the first one too', async () => {
      dispatcher.addListener('e', note('first'));
      dispatcher.addListener('e', (event) => event.stopPropagation());
      dispatcher.addListener('e', note('last'));
      await send(await send(new Event()));
      expect(log).toEqual(['first']);
    });

    test('stops any object that has isPropagationStopped', async () => {
      dispatcher.addListener('e', note('first'));
      dispatcher.addListener('e', note('second'));
      await send({ isPropagationStopped: () => log.length > 0 });
      await send({ isPropagationStopped: true });
      expect(log).toEqual(['first', 'first', 'second']);
    });

    test('runs the listeners that were there when it began, and a nested dispatch sees changes', async () => {
      const removed = note('removed');
      const change = () => {
        dispatcher.removeListener('e', change);
        dispatcher.removeListener('e', removed);
        dispatcher.addListener('e', note('added'));
        dispatcher.dispatch({}, 'e');
        log.push('back');
      };
      dispatcher.addListener('e', change);
      dispatcher.addListener('e', removed);
      await send();
      expect(log).toEqual(['added', 'back', 'removed']);
    });

    test("ends at a listener's error, and passes it on unchanged", async () => {
      const error = { not: 'even an Error' };
      dispatcher.addListener('e', () => {
        throw error;
      });
      dispatcher.addListener('e', note('later'));
      expect(await rejectionOf(send())).toBe(error);
      expect(log).toEqual([]);
      expect(onError).not.toHaveBeenCalled();
    });

    test('calls a once listener once, though it dispatches again or throws', async () => {
      const again = () => {
        log.push('once');
        dispatcher.dispatch({}, 'e');
        throw new Error('failed');
      };
      dispatcher.addListener('e', again, { once: true });
      await expect(send()).rejects.toThrow('failed');
      await send();
      expect(log).toEqual(['once']);
      expect(dispatcher.hasListeners()).toBe(false);
    });

    test('does not call a once listener that a nested dispatch reached first', async () => {
      dispatcher.addListener('e', (event) => void (event.outer && dispatcher.dispatch({}, 'e')));
      dispatcher.addListener('e', note('once'), { once: true });
      await send({ outer: true });
      expect(log).toEqual(['once']);
    });

    test('does not use up a once listener on an event that its when refuses', async () => {
      dispatcher.addListener('e', ({ n }) => log.push(n), { once: true, when: ({ n }) => n > 1 });
      for (const n of [1, 2, 3]) await send({ n });
      expect(log).toEqual([2]);
    });

    test('refuses a when that returns a promise', async () => {
      dispatcher.addListener('e', note('guarded'), { when: () => Promise.resolve(false) });
      expectError(await rejectionOf(send()), 'INVALID_OPTION', 'guarded', '"when"');
      expect(log).toEqual([]);
    });

    test("lets listeners on a ValueEvent's exact key set its value", async () => {
      class Amount extends ValueEvent {}
      class Price extends Amount {
        static eventName = 'shop.price';
      }
      dispatcher.addListener(Price, ({ value }) => value * 2, { subclasses: true });
      dispatcher.addListener('shop.price', ({ value }) => void log.push(value));
      dispatcher.addListener(Price, () => 0);
      dispatcher.addListener(Price, () => null);
      dispatcher.addListener('shop.*', () => 'pattern');
      dispatcher.addListener(Amount, () => 'ancestor', { subclasses: true });
      dispatcher.addListener(Price, () => 'background', { background: true });
      expect((await dispatcher[method](new Price(21))).value).toBe(0);
      expect(log).toEqual([42]);
    });

    test('ignores what listeners of other events return', async () => {
      dispatcher.addListener('e', () => false);
      dispatcher.addListener('e', note('next'));
      expect(await send({ value: 1 })).toEqual({ value: 1 });
      expect(log).toEqual(['next']);
    });

    test('shows a loop of dispatches, and works on afterwards', async () => {
      dispatcher = create({ maxDepth: 5 });
      dispatcher.addListener('e', () => dispatcher[method]({}, 'ping'));
      dispatcher.addListener('ping', () => log.push('ping') && dispatcher[method]({}, 'pong'));
      dispatcher.addListener('pong', () => log.push('pong') && dispatcher[method]({}, 'ping'));
      expectError(await rejectionOf(send()), 'MAX_DEPTH', '5 deep: ping -> pong -> ping.');
      await rejectionOf(send());
      expect(log).toHaveLength(8);
    });
  });

  test('allows 100 nested dispatches by default', () => {
    dispatcher.addListener(
      'e',
      ({ left }) => left > 1 && dispatcher.dispatch({ left: left - 1 }, 'e'),
    );
    dispatcher.dispatch({ left: 100 }, 'e');
    expectThrow(() => dispatcher.dispatch({ left: 101 }, 'e'), 'MAX_DEPTH', 'e -> e');
  });

  test('does not count concurrent dispatches as nested', async () => {
    dispatcher.addListener('e', async () => log.push(await tick()));
    await Promise.all(Array.from({ length: 300 }, () => dispatcher.dispatchAsync({}, 'e')));
    expect(log).toHaveLength(300);
  });

  test('awaits each listener before the next, and sees a stop or a value after an await', async () => {
    dispatcher.addListener('e', async ({ value }) => tick().then(() => value + 1));
    dispatcher.addListener('e', ({ value }) => ({ then: (resolve) => resolve(value * 10) }));
    dispatcher.addListener('e', async (event) => tick().then(() => event.stopPropagation()));
    dispatcher.addListener('e', () => -1);
    expect((await dispatcher.dispatchAsync(new ValueEvent(1), 'e')).value).toBe(20);
  });

  test("rejects an awaited dispatch with the listener's own error", async () => {
    const error = new Error('mine');
    dispatcher.addListener('e', () => tick().then(() => Promise.reject(error)));
    dispatcher.addListener('e', note('later'));
    expect(await rejectionOf(dispatcher.dispatchAsync({}, 'e'))).toBe(error);
    expect(log).toEqual([]);
  });

  test('calls a once listener once under concurrent dispatches', async () => {
    dispatcher.addListener('e', tick);
    dispatcher.addListener('e', note('once'), { once: true });
    await Promise.all([1, 2, 3].map(() => dispatcher.dispatchAsync({}, 'e')));
    expect(log).toEqual(['once']);
  });

  test('refuses under dispatch, before any listener runs, one that is declared async', () => {
    dispatcher.addListener('e', note('first'), 10);
    dispatcher.addListener('e', async function sendMail() {}.bind(null));
    const parts = ['sendMail', '"e"', 'dispatchAsync', 'background'];
    expectThrow(() => dispatcher.dispatch({}, 'e'), 'ASYNC_LISTENER', ...parts);
    expect(log).toEqual([]);
  });

  test('throws under dispatch where a listener returns a promise, and reports its rejection', async () => {
    const { promise, fail } = gate();
    dispatcher.addListener('e', note('first'));
    dispatcher.addListener('e', () => promise, { name: 'sneaky' });
    dispatcher.addListener('e', note('last'));
    expectError(
      thrownBy(() => dispatcher.dispatch({}, 'e')),
      'ASYNC_LISTENER',
      'sneaky',
      'dispatchAsync',
    );
    fail('too late');
    await dispatcher.drain();
    expect(log).toEqual(['first']);
    expect(onError.mock.calls).toMatchObject([['too late', { listener: { name: 'sneaky' } }]]);
  });
});
