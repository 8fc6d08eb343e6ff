import { DISPATCHERS } from '../../../../test/support/dispatchers';
import { gate, journal, tick } from '../../../../test/support/helpers';

const BACKGROUND = { background: true };

describe.each(DISPATCHERS)('%s', (_name, create) => {
  describe.each(['dispatch', 'dispatchAsync'])('under %s', (method) => {
    test('starts a background listener in its turn, and does not wait for it', async () => {
      const dispatcher = create();
      const { log, note } = journal();
      const { promise, open } = gate();
      dispatcher.addListener('e', note('first'));
      dispatcher.addListener(
        'e',
        async () => log.push('started') && log.push(await promise),
        BACKGROUND,
      );
      dispatcher.addListener('e', note('last'));
      await dispatcher[method]({}, 'e');
      expect(log).toEqual(['first', 'started', 'last']);
      setImmediate(open, 'done');
      await dispatcher.drain();
      expect(log.at(-1)).toBe('done');
    });

    test.each([
      ['rejects', (error) => Promise.reject(error)],
      [
        'throws',
        (error) => {
          throw error;
        },
      ],
    ])('reports a background listener that %s, and runs it again next time', async (_how, fail) => {
      const onError = jest.fn();
      const dispatcher = create({ onError });
      const { log, note } = journal();
      const [event, error] = [{}, new Error('down')];
      dispatcher.addListener('e', () => fail(error), BACKGROUND);
      dispatcher.addListener('e', note('next'));
      await dispatcher[method](event, 'e');
      await dispatcher[method](event, 'e');
      await dispatcher.drain();
      const report = [error, { event, eventName: 'e', listener: dispatcher.getListeners('e')[0] }];
      expect(onError.mock.calls).toEqual([report, report]);
      expect(log).toEqual(['next', 'next']);
    });
  });

  test('drains the background listeners that background listeners start', async () => {
    const dispatcher = create();
    const { log, note } = journal();
    dispatcher.addListener('a', () => tick().then(() => dispatcher.dispatch({}, 'b')), BACKGROUND);
    dispatcher.addListener('b', () => tick().then(note('done')), BACKGROUND);
    dispatcher.dispatch({}, 'a');
    await dispatcher.drain();
    expect(log).toEqual(['done']);
  });

  test('writes to the error stream where there is no onError', async () => {
    const printed = jest.spyOn(console, 'error').mockImplementation();
    const dispatcher = create();
    dispatcher.addListener('100%d', () => Promise.reject('down'), { ...BACKGROUND, name: 'mail' });
    await dispatcher.dispatchAsync({}, '100%d');
    await dispatcher.drain();
    expect(printed.mock.calls).toEqual([
      ['%s', 'Carillon: listener mail failed on "100%d".', 'down'],
    ]);
  });

  test('loses neither error when onError fails too', async () => {
    const printed = jest.spyOn(console, 'error').mockImplementation();
    const dispatcher = create({ onError: () => tick().then(() => Promise.reject('second')) });
    dispatcher.addListener('e', () => Promise.reject('first'), BACKGROUND);
    dispatcher.dispatch({}, 'e');
    await dispatcher.drain();
    expect(printed.mock.calls.map((call) => call.at(-1))).toEqual(['first', 'second']);
  });
});
