import { EventEmitter } from 'node:events';
import { EventDispatcher, ValueEvent } from 'carillon';
import { MockEventSubscriber } from 'carillon/testing';

test('remembers calls from a dispatcher, node:events and an EventTarget, in order', () => {
  const mock = new MockEventSubscriber();
  const [dispatcher, emitter, target] = [
    new EventDispatcher(),
    new EventEmitter(),
    new EventTarget(),
  ];
  dispatcher.addListener('**', mock.handle);
  emitter.on('data', mock.handle).on('close', mock.handleAs('close'));
  target.addEventListener('ping', mock.handle);

  const event = dispatcher.dispatch(new ValueEvent(1), 'price');
  emitter.emit('data', 1, 'two');
  emitter.emit('data', new Date());
  target.dispatchEvent(new Event('ping'));
  emitter.emit('close');
  emitter.off('close', mock.handleAs('close')).emit('close');

  expect(mock.order).toEqual(['price', '(unnamed)', 'Date', 'ping', 'close']);
  expect(mock.calls.slice(0, 2)).toEqual([
    [event, 'price', dispatcher],
    [1, 'two'],
  ]);
  expect([mock.hitCount, event.value]).toEqual([5, 1]);
  mock.reset();
  expect([mock.hitCount, mock.calls, mock.order]).toEqual([0, [], []]);
});
