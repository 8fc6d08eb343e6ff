import { getEventListeners } from 'node:events';
import { ValueEvent } from 'carillon';
import { DISPATCHERS } from '../../../../test/support/dispatchers';
import { expectError, expectThrow, rejectionOf, tick } from '../../../../test/support/helpers';

describe.each(DISPATCHERS)('%s', (_name, create) => {
  let dispatcher, controller, signal;
  beforeEach(() => {
    dispatcher = create();
    controller = new AbortController();
    ({ signal } = controller);
  });
  afterEach(() =>
    expect([dispatcher.hasListeners(), getEventListeners(signal, 'abort')]).toEqual([false, []]),
  );

  const send = (...ids) => ids.forEach((id) => dispatcher.dispatch({ id }, 'order.paid'));
  async function read(stream, ids = []) {
    for await (const { id } of stream) ids.push(id);
    return ids;
  }

  describe('waitFor', () => {
    test('gives the next event that passes its test, and stops listening at once', async () => {
      send(2);
      const next = dispatcher.waitFor('order.*', { when: ({ id }) => id > 1, signal });
      send(1, 3);
      expect(dispatcher.hasListeners()).toBe(false);
      expect(await next).toEqual({ id: 3 });
    });

    test("rejects with its signal's reason, aborted before or after", async () => {
      const waiting = dispatcher.waitFor('order.paid', { signal });
      controller.abort('enough');
      expect(await rejectionOf(waiting)).toBe('enough');
      expect(await rejectionOf(dispatcher.waitFor('order.paid', { signal }))).toBe('enough');
    });

    test('gets the error of its test, which the dispatch does not', async () => {
      const waiting = [() => JSON.parse('{'), () => tick()].map((when) =>
        rejectionOf(dispatcher.waitFor('order.paid', { when })),
      );
      send(1);
      expect((await waiting[0]).name).toBe('SyntaxError');
      expectError(await waiting[1], 'INVALID_OPTION', 'promise');
    });

    test('leaves a ValueEvent its value', async () => {
      const waiting = dispatcher.waitFor('price');
      expect(dispatcher.dispatch(new ValueEvent(1), 'price').value).toBe(1);
      await waiting;
    });

    test('rejects a wrong key or option', async () => {
      expectError(await rejectionOf(dispatcher.waitFor(undefined)), 'INVALID_KEY', 'waitFor()');
      expectError(await rejectionOf(dispatcher.waitFor('e', { limit: 1 })), 'INVALID_OPTION');
    });
  });

  describe('stream', () => {
    test('listens from the call on, until the loop is left', async () => {
      const stream = dispatcher.stream('order.paid', { when: ({ id }) => id !== 2, signal });
      send(1, 2, 3);
      setImmediate(send, 4, 5);
      const ids = [];
      for await (const { id } of stream) if (ids.push(id) === 3) break;
      expect([ids, await stream.next()]).toEqual([[1, 3, 4], { done: true, value: undefined }]);
    });

    test('ends on an abort, once what came before is read', async () => {
      const [busy, idle] = ['order.paid', 'other'].map((key) => dispatcher.stream(key, { signal }));
      const nothing = read(idle);
      send(1);
      controller.abort();
      send(2);
      const late = dispatcher.stream('order.paid', { signal });
      expect([await read(busy), await nothing, await read(late)]).toEqual([[1], [], []]);
    });

    test.each([
      [undefined, 1000],
      [2, 2],
    ])(
      'with the limit %p, fails its reader past %i events, and not the dispatch',
      async (limit, most) => {
        const stream = dispatcher.stream('order.paid', { limit });
        const sent = Array.from({ length: most }, (_, id) => id);
        send(...sent);
        expect(dispatcher.hasListeners()).toBe(true);
        send(most);
        const ids = [];
        expectError(
          await rejectionOf(read(stream, ids)),
          'STREAM_OVERFLOW',
          `${most}`,
          '"order.paid"',
        );
        expect(ids).toEqual(sent);
      },
    );

    test('serves reads that overlap in order, and can be left before any', async () => {
      await dispatcher.stream('order.paid').return();
      const stream = dispatcher.stream('order.paid', { limit: 1 });
      const reads = [stream.next(), stream.next(), stream.next()];
      send(1, 2);
      await stream.return();
      expect((await Promise.all(reads)).map(({ value }) => value?.id)).toEqual([1, 2, undefined]);
    });

    test('puts one handler on a signal that many share', () => {
      for (let i = 0; i < 20; i++) dispatcher.stream('order.paid', { signal });
      expect(getEventListeners(signal, 'abort')).toHaveLength(1);
      controller.abort();
    });

    test('refuses a wrong limit', () => {
      expectThrow(() => dispatcher.stream('e', { limit: 0 }), 'INVALID_OPTION', '"limit"');
    });
  });
});
