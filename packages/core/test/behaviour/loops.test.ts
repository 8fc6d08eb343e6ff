import { DISPATCHERS } from '../../../../test/support/dispatchers';
import { expectError, expectThrow, tick } from '../../../../test/support/helpers';

describe.each(DISPATCHERS)('%s', (_name, create) => {
  describe.each(['dispatch', 'dispatchAsync', 'dispatchAll'])('under %s', (method) => {
    test.each([
      ['fixed names', (own) => `${own}.written`],
      ['ever new names', (own, heard) => `${heard}.${own}`],
    ])('ends a loop of background listeners over %s, and works again', async (_what, nameFor) => {
      const onError = jest.fn();
      const dispatcher = create({ onError });
      let calls = 0;
      const removals = ['audit', 'metrics'].map((own) =>
        dispatcher.addListener(
          '**',
          (_event, heard) => ++calls < 5000 && dispatcher[method]({}, nameFor(own, heard)),
          { background: true },
        ),
      );
      await dispatcher[method]({}, 'order.paid');
      await dispatcher.drain();
      expect(calls).toBeLessThan(1000);
      expect(onError.mock.calls.length).toBeLessThanOrEqual(10);
      expectError(onError.mock.calls[0][0], 'MAX_DEPTH');

      for (const remove of removals) remove();
      const last = jest.fn();
      dispatcher.addListener('outer', () => dispatcher[method]({}, 'audit.written'));
      dispatcher.addListener('audit.written', last);
      await dispatcher[method]({}, 'outer');
      expect(last).toHaveBeenCalledTimes(1);
    });
  });

  test('lets a listener that caught a loop dispatch something else', () => {
    const dispatcher = create();
    const logged = jest.fn();
    dispatcher.addListener('loop', () => dispatcher.dispatch({}, 'loop'));
    dispatcher.addListener('logged', logged);
    dispatcher.addListener('e', () => {
      expectThrow(() => dispatcher.dispatch({}, 'loop'), 'MAX_DEPTH');
      dispatcher.dispatch({}, 'logged');
    });
    dispatcher.dispatch({}, 'e');
    expect(logged).toHaveBeenCalledTimes(1);
  });

  test('does not take a listener that reschedules itself for a loop', async () => {
    const dispatcher = create();
    let rounds = 0;
    const poll = () => tick().then(() => ++rounds < 150 && dispatcher.dispatch({}, 'poll'));
    dispatcher.addListener('poll', poll, { background: true });
    dispatcher.dispatch({}, 'poll');
    await dispatcher.drain();
    expect(rounds).toBe(150);
  });
});
