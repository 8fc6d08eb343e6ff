import { DISPATCHERS } from '../../../../test/support/dispatchers';
import { expectThrow, journal, namesOf, thrownBy } from '../../../../test/support/helpers';

class Placed {}
class Rushed extends Placed {}

describe.each(DISPATCHERS)('%s', (_name, create) => {
  let dispatcher, log, note;
  beforeEach(() => {
    dispatcher = create();
    ({ log, note } = journal());
  });

  test.each([Placed, '**'])(
    'sees a listener on %p come and go after many dispatches of one class',
    (key) => {
      const dispatchMany = () =>
        Array.from({ length: 200 }, () => dispatcher.dispatch(new Placed()));
      dispatchMany();
      const remove = dispatcher.addListener(key, note('late'));
      dispatchMany();
      remove();
      dispatchMany();
      expect(log).toHaveLength(200);
    },
  );

  test('removes the other copy of a function after one was unsubscribed', () => {
    const listener = note('twice');
    const [remove] = [1, 2].map(() => dispatcher.addListener('e', listener));
    remove();
    dispatcher.removeListener('e', listener);
    expect(dispatcher.hasListeners()).toBe(false);
  });

  test('keeps watching a signal while a listener is left on it', () => {
    const controller = new AbortController();
    const [remove] = ['a', 'b'].map((name) =>
      dispatcher.addListener('e', note(name), { signal: controller.signal }),
    );
    remove();
    controller.abort();
    expect(dispatcher.hasListeners()).toBe(false);
  });

  test('frees an eventName when the last listener on its class goes, and no sooner', () => {
    const [First, Second] = [1, 2].map(() => Object.assign(class {}, { eventName: 'e' }));
    const [byName, ...byClass] = ['e', First, First, 'e'].map((key) =>
      dispatcher.addListener(key, note('on')),
    );
    for (const remove of [byName, byClass[0]]) remove();
    expectThrow(() => dispatcher.addListener(Second, note('on')), 'DUPLICATE_EVENT_NAME');
    byClass[1]();
    dispatcher.addListener(Second, note('second'));
    expect(namesOf(dispatcher, 'e')).toEqual(['on', 'second']);
  });

  test('refuses a cycle that a listener with no constraint of its own closes, and shows only that', () => {
    class A {
      static getSubscribedEvents = () => [[Rushed, 'on', { name: 'a', after: 'b' }]];
      on() {}
    }
    dispatcher.addListener(Rushed, note('outside'), { priority: 9, after: 'a' });
    dispatcher.addSubscriber(new A());
    dispatcher.addListener(Rushed, note('c'), { after: 'a', before: 'b' });
    const { code, message } = thrownBy(() =>
      dispatcher.addListener(Placed, note('b'), { subclasses: true }),
    );
    expect([code, message.includes('outside')]).toEqual(['ORDER_CYCLE', false]);
    expect(namesOf(dispatcher, Rushed)).not.toContain('b');
  });

  test('shows only the loop in a dispatch that is too deep, whatever came before', () => {
    dispatcher = create({ maxDepth: 6 });
    for (const [from, to] of ['ab', 'bc', 'cd', 'dc'])
      dispatcher.addListener(from, () => dispatcher.dispatch({}, to));
    expectThrow(() => dispatcher.dispatch({}, 'a'), 'MAX_DEPTH', 'deep: c -> d -> c.');
  });
});
