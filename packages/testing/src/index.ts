export {
  assertDispatched,
  assertDispatchedInOrder,
  assertDispatchedTimes,
  assertHasListener,
  assertNotDispatched,
  assertNotQueued,
  assertQueued,
} from './assertions';
export { fakeQueues, type QueuedJob, type QueueFake } from './fake-queues';
export { type EventMatchers, eventMatchers } from './jest-matchers';
export type { EventMatch } from './match';
export { MockEventSubscriber } from './mock-event-subscriber';
export {
  type EventRecorder,
  fakeEvents,
  type FakeOptions,
  recordEvents,
  type WaitOptions,
} from './recorder';
