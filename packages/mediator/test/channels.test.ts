import { Channels } from 'carillon/mediator';
import { eventually, expectThrow, journal } from '../../../test/support/helpers';

enum Topic {
  Zero,
}

let channels, log, note;
beforeEach(() => {
  channels = new Channels();
  ({ log, note } = journal());
});

test.each(['price', Topic.Zero, '', '*', '__proto__'])(
  'passes arguments and returns results in order on %j',
  (channel) => {
    const [sum, nothing, promise] = [(a, b) => a + b, () => {}, Promise.resolve(1)];
    channels.on(channel, sum, nothing, () => promise);
    channels.on(channel, () => false, 10);
    expect(channels.emit(channel, 1, 2)).toEqual([false, 3, undefined, promise]);
    expect(channels.emit('other')).toEqual([]);
    channels.off(channel, sum, nothing);
    expect(channels.emit(channel)).toEqual([false, promise]);
  },
);

test('removes by a subscription, and after once', () => {
  const listener = note('a');
  channels.on('e', listener, { once: true });
  channels.on('e', listener, listener)();
  channels.emit('e');
  channels.emit('e');
  expect(log).toEqual(['a']);
});

test('runs hooks around an emit, and none after one that was cancelled', () => {
  channels.on('e', note('listener'));
  channels.beforeEach((_channel, [isAllowed]) => isAllowed);
  channels.beforeEach(note('before'));
  channels.afterEach((channel, args) => log.push([channel, args]));
  expect([channels.emit('e', false), log]).toEqual([[], []]);
  channels.emit('e', 0);
  expect(log).toEqual(['before', 'listener', ['e', [0]]]);
});

test('removes and clears hooks', () => {
  const [a, b] = [note('a'), note('b')];
  channels.beforeEach(a);
  channels.beforeEach(b);
  channels.afterEach(a);
  channels.afterEach(b);
  channels.afterEach(note('c'))();
  channels.removeHook(a);
  channels.emit('e');
  channels.clearHooks();
  channels.emit('e');
  expect(log).toEqual(['b', 'b']);
});

test('refuses bad input, and adds nothing of it', () => {
  expectThrow(() => channels.on('e'), 'INVALID_LISTENER');
  expectThrow(() => channels.on('e', note('a'), note('b'), null), 'INVALID_LISTENER', 'null');
  expectThrow(() => channels.on('e', note('a'), undefined), 'INVALID_LISTENER', 'undefined');
  expectThrow(
    () => channels.on('e', note('a'), { background: true }),
    'INVALID_OPTION',
    '"background"',
  );
  expectThrow(() => channels.emit(undefined), 'INVALID_KEY');
  expect(channels.emit('e')).toEqual([]);
  channels.beforeEach(async () => false);
  expectThrow(() => channels.emit('e'), 'ASYNC_LISTENER', 'a synchronous hook');
});

test('a promise that fails reaches who waits for it, and else onError', async () => {
  const reported = [];
  channels = new Channels({ onError: (error) => reported.push(error) });
  channels.on(
    'e',
    (why) => Promise.reject(why),
    (why) => why === 'lost' && JSON.parse(''),
  );
  await expect(channels.emit('e', 'awaited')[0]).rejects.toBe('awaited');
  channels.emit('e', 'ignored');
  expect(() => channels.emit('e', 'lost')).toThrow(SyntaxError);
  await eventually(() => reported.length === 2);
  expect(reported).toEqual(['ignored', 'lost']);
});

test('a thenable of another kind is handed on untouched', () => {
  const query = { then: jest.fn() };
  channels.on('e', () => query);
  expect(channels.emit('e')[0]).toBe(query);
  expect(query.then).not.toHaveBeenCalled();
});

test('a loop is an error that names no option', () => {
  channels.on('e', () => channels.emit('e'));
  expect(() => channels.emit('e')).toThrow(
    /^Emits are nested more than 100 deep: e -> e. Break the loop among their listeners.$/,
  );
});
