import type { EventKey, ImmutableEventDispatcher } from '@carillon/core';
import { CarillonError } from '@carillon/toolbox';
import type { QueueFake } from './fake-queues';
import type { EventMatch, ListenerRef } from './match';
import type { EventRecorder } from './recorder';
import {
  dispatched,
  dispatchedInOrder,
  dispatchedTimes,
  hasListener,
  queued,
  type Verdict,
} from './verdicts';

/**
 * Throws unless such an event was dispatched.
 *
 * @example
 * assertDispatched(recorder, OrderPlaced, { orderId: 'A-1' });
 */
export function assertDispatched<E extends object = object>(
  recorder: EventRecorder,
  key: EventKey<E>,
  match?: EventMatch<NoInfer<E>>,
): void {
  demand(true, dispatched(recorder, key, match));
}

/** Throws if such an event was dispatched. */
export function assertNotDispatched<E extends object = object>(
  recorder: EventRecorder,
  key: EventKey<E>,
  match?: EventMatch<NoInfer<E>>,
): void {
  demand(false, dispatched(recorder, key, match));
}

/** Throws unless exactly this many such events were dispatched. */
export function assertDispatchedTimes<E extends object = object>(
  recorder: EventRecorder,
  key: EventKey<E>,
  times: number,
  match?: EventMatch<NoInfer<E>>,
): void {
  demand(true, dispatchedTimes(recorder, key, times, match));
}

/** Throws unless these events were dispatched in this order, with any others between them. */
export function assertDispatchedInOrder(recorder: EventRecorder, keys: readonly EventKey[]): void {
  demand(true, dispatchedInOrder(recorder, keys));
}

/** Throws unless a dispatch of this key would reach the listener (a class, name or function), or any. */
export function assertHasListener(
  dispatcher: ImmutableEventDispatcher,
  key: EventKey,
  listener?: ListenerRef,
): void {
  demand(true, hasListener(dispatcher, key, listener));
}

/** Throws unless a job was queued for the listener (a class, name or function), with such an event. */
export function assertQueued<E extends object = object>(
  fake: QueueFake,
  listener: ListenerRef,
  match?: EventMatch<E>,
): void {
  demand(true, queued(fake, listener, match));
}

/** Throws if such a job was queued. */
export function assertNotQueued<E extends object = object>(
  fake: QueueFake,
  listener: ListenerRef,
  match?: EventMatch<E>,
): void {
  demand(false, queued(fake, listener, match));
}

function demand(expected: boolean, { pass, message }: Verdict): void {
  if (pass !== expected) throw new CarillonError('ASSERTION_FAILED', message());
}
