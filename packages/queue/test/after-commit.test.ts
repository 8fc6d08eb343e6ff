import { AsEventListener, EventDispatcher } from 'carillon';
import { afterCommit, outsideTransaction } from 'carillon/queue';
import { inject, injectable } from 'inversify';
import { appOf, childOf, closeApps, expectError, gate, rejectionOf, tick } from './support';

afterEach(closeApps);

describe.each([[{ queue: 'mail' }], [{ afterCommit: true }]])('a listener with %j', (options) => {
  let app, heard;
  beforeEach(() => {
    [app, heard] = [appOf({}, [], ['audit']), []];
    for (const dispatcher of [app.dispatcher, app.dispatcher.dispatchers.get('audit')])
      dispatcher.addListener('saved', ({ id }) => heard.push(id), { name: 'held', ...options });
  });
  const save = (id, dispatcher = app.dispatcher) => dispatcher.dispatchAsync({ id }, 'saved');
  const transaction = (work) => afterCommit(app.dispatcher, work);
  const rollBack = (work) => rejectionOf(transaction(() => work().then(() => JSON.parse(''))));
  async function settled() {
    for (let turn = 0; turn < 10; turn++) await tick();
    return heard;
  }

  test('is not held outside a transaction', async () => {
    await save(1);
    expect(await settled()).toEqual([1]);
  });

  test('outlives a rollback in outsideTransaction, which ROLLED_BACK names', async () => {
    const late = gate();
    let straggler;
    await rollBack(async () => {
      await outsideTransaction(() => save(1));
      await outsideTransaction(() => transaction(() => save(2)));
      await save(3);
      straggler = late.promise.then(() => save(4));
    });
    late.open();
    expectError(await rejectionOf(straggler), 'ROLLED_BACK', 'outsideTransaction()');
    expect(await settled()).toEqual([1, 2]);
  });

  test("in a background listener's own afterCommit belongs to that alone", async () => {
    const audit = async () => {
      await save('part of the outer one');
      await transaction(() => transaction(() => save('own')));
      await rollBack(() => save('rolled back'));
    };
    app.dispatcher.addListener('tried', audit, { background: true });
    await rollBack(() =>
      app.dispatcher.dispatchAsync({}, 'tried').then(() => app.dispatcher.drain()),
    );
    expect([await settled(), app.reported]).toEqual([['own'], []]);
  });

  test('waits for the outermost call, while others run at once, on named dispatchers too', async () => {
    const plain = jest.fn();
    app.dispatcher.addListener('saved', plain);
    const result = await transaction(async () => {
      await save(1);
      await transaction(() => save(2, app.dispatcher.dispatchers.get('audit')));
      await save(3);
      expect([await settled(), plain.mock.calls.length]).toEqual([[], 2]);
      return 'result';
    });
    expect([result, await settled()]).toEqual(['result', [1, 2, 3]]);
  });

  test('is dropped by a rejection of just the calls around it', async () => {
    await transaction(async () => {
      await save(1);
      expect(await rollBack(() => save(2).then(() => transaction(() => save(3))))).toBeInstanceOf(
        SyntaxError,
      );
      await save(4);
    });
    expect(await settled()).toEqual([1, 4]);
  });

  test('belongs to its own transaction among concurrent ones, and to its own application', async () => {
    const hold = gate();
    const failing = rollBack(() => save(1).then(() => hold.promise));
    await transaction(() => save(2));
    await rejectionOf(afterCommit(appOf().dispatcher, () => save(3).then(() => JSON.parse(''))));
    hold.open();
    await failing;
    expect(await settled()).toEqual([2, 3]);
  });

  test('runs for work that outlives a commit, and is an error for work that outlives a rejection', async () => {
    const hold = gate();
    const late = [];
    const start = (work) => async () => void late.push(hold.promise.then(work));
    await transaction(start(() => save(1)));
    await rollBack(start(() => rejectionOf(save(2))));
    await rollBack(start(() => transaction(() => save(3))));
    await rollBack(async () => {
      late.push(rejectionOf(transaction(() => save(4).then(() => hold.promise))));
      await tick();
    });
    hold.open();
    for (const index of [1, 3]) expectError(await late[index], 'ROLLED_BACK', 'held');
    expect(await settled()).toEqual([1, 3]);
  });
});

test('a payload that cannot be stored fails inside the transaction', async () => {
  const { dispatcher } = appOf();
  dispatcher.addListener('e', function send() {}, { queue: 'mail' });
  const error = await afterCommit(dispatcher, () =>
    rejectionOf(dispatcher.dispatchAsync({ a: Symbol() }, 'e')),
  );
  expectError(error, 'INVALID_PAYLOAD');
});

test('a failure after the commit says so, and keeps no other listener back', async () => {
  const { dispatcher } = appOf();
  const [cause, last] = [new Error('cache is down'), jest.fn()];
  dispatcher.addListener('e', () => Promise.reject(cause), { afterCommit: true, name: 'purge' });
  dispatcher.addListener('e', last, { afterCommit: true });
  const error = await rejectionOf(afterCommit(dispatcher, () => dispatcher.dispatch({}, 'e')));
  expectError(
    error,
    'AFTER_COMMIT_FAILED',
    'is committed',
    '1 of the 2',
    'purge of "e": cache is down',
  );
  expect([error.cause, error.errors.length, last.mock.calls.length]).toEqual([cause, 1, 1]);
});

test('a held listener keeps its request scope and its event', async () => {
  const { container, dispatcher } = appOf();
  class Saved {}
  @injectable()
  class Audit {
    constructor(@inject('user') readonly user) {}
    @AsEventListener(Saved, { afterCommit: true }) note(event) {
      event.user = this.user;
    }
  }
  container.bind(Audit).toSelf().inTransientScope();
  const child = childOf(container);
  child.bind('user').toConstantValue('ada');
  const event = await afterCommit(dispatcher, () =>
    dispatcher.withScope(child, () => dispatcher.dispatchAsync(new Saved())),
  );
  expect(event.user).toBe('ada');
});

test('it needs the dispatcher itself and a function, but no plugin', async () => {
  const dispatcher = new EventDispatcher();
  expect(await afterCommit(dispatcher, () => 1)).toBe(1);
  expectError(
    await rejectionOf(afterCommit(dispatcher.asImmutable(), () => 1)),
    'INVALID_ARGUMENT',
  );
  expectError(
    await rejectionOf(afterCommit(dispatcher, Promise.resolve())),
    'INVALID_ARGUMENT',
    'a function',
  );
});
