import { injectable, postConstruct, preDestroy } from 'inversify';
import {
  bootstrapEvents,
  childOf,
  gate,
  load,
  MAJOR,
  moduleOf,
  singletons,
  tick,
  unbind,
  unbindAsync,
  workshop,
} from './support';

let container, calls, listener;
beforeEach(() => {
  container = singletons();
  ({ calls, listener } = workshop());
});

function closing(close, start = () => {}) {
  @injectable()
  class Closing extends listener('closing') {
    @postConstruct() start() {
      return start();
    }
    @preDestroy() close() {
      return close();
    }
  }
  return Closing;
}

const async = (method) => (argument) =>
  container[MAJOR === 7 ? method : `${method}Async`](argument);

describe.each([
  ['@preDestroy', (bind, close) => bind('a').to(closing(close))],
  [
    "the binding's handler",
    (bind, close) => bind('a').to(listener('closing')).onDeactivation(close),
  ],
  [
    "the container's handler",
    (bind, close) => [bind('a').to(listener('closing')), container.onDeactivation('a', close)],
  ],
])('while %s runs', (_hook, bindWith) => {
  test.each([
    ['unbind', () => async('unbind')('a')],
    ['rebind', () => async('rebind')('a')],
    ['unbindAll', () => async('unbindAll')()],
    ['unload', (module) => async('unload')(module)],
  ])('for %s, its listener is skipped', async (_call, remove) => {
    const { promise, open } = gate();
    const module = moduleOf((bind) => bindWith(bind, () => promise));
    load(container, module);
    container.bind('b').to(listener('other'));
    const dispatcher = bootstrapEvents(container);
    dispatcher.dispatch({}, 'e');
    const removal = remove(module);
    dispatcher.dispatch({}, 'e');
    open();
    await removal;
    expect(calls).toEqual(['closing', 'other', 'other']);
  });
});

test('an event from a @preDestroy reaches the others, but not its own service', async () => {
  container.bind('a').to(closing(() => void dispatcher.dispatch({}, 'e')));
  container
    .bind('b')
    .to(listener('other'))
    .onDeactivation(() => {});
  const dispatcher = bootstrapEvents(container);
  for (const id of ['a', 'b']) container.get(id);
  await async('unbindAll')();
  expect(calls).toEqual(['other']);
});

test("a parent's listener is skipped while the parent deactivates it", async () => {
  container.bind('a').to(listener('a')).onDeactivation(tick);
  container.get('a');
  const dispatcher = bootstrapEvents(childOf(container));
  const removal = unbindAsync(container, 'a');
  dispatcher.dispatch({}, 'e');
  await removal;
  expect(calls).toEqual([]);
});

test('a service that is unbound while it starts is not called after its @preDestroy', async () => {
  container.bind('a').to(closing(() => tick().then(() => calls.push('closed')), tick));
  const sent = bootstrapEvents(container).dispatchAsync({}, 'e');
  await Promise.all([unbindAsync(container, 'a'), sent]);
  expect(calls).toEqual(['closed']);
});

test('a restore brings a deactivated listener back, and each hook runs once', () => {
  const [handler, close] = [jest.fn(), jest.fn()];
  container.bind('a').to(closing(close)).onDeactivation(handler);
  const dispatcher = bootstrapEvents(container);
  dispatcher.dispatch({}, 'e');
  container.snapshot();
  unbind(container, 'a');
  container.restore();
  dispatcher.dispatch({}, 'e');
  expect([calls.length, handler.mock.calls.length, close.mock.calls.length]).toEqual([2, 1, 1]);
});
