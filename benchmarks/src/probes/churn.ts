import assert from 'node:assert/strict';
import { EventDispatcher } from 'carillon';
import { median, millisecondsFor } from '../statistics';

const REPEATS = 9;
/** Small runs are repeated up to this many listeners, so that each size pays its share of GC. */
const PER_SAMPLE = 100_000;

function addThenRemove(
  listeners: readonly (() => void)[],
  by: 'unsubscribe' | 'removeListener',
): void {
  const dispatcher = new EventDispatcher();
  const subscriptions = listeners.map((listener, index) =>
    dispatcher.addListener('event', listener, index % 7),
  );
  assert(dispatcher.hasListeners());
  if (by === 'unsubscribe') for (const unsubscribe of subscriptions) unsubscribe();
  else for (const listener of listeners) dispatcher.removeListener('event', listener);
  assert(!dispatcher.hasListeners());
}

/** Milliseconds to add this many listeners to one event, and remove them in the same order. */
export async function timeChurn(
  count: number,
  by: 'unsubscribe' | 'removeListener',
): Promise<number> {
  const listeners = listenersOf(count);
  const runs = PER_SAMPLE / count;
  const times: number[] = [];
  while (times.length < REPEATS) {
    times.push(
      await millisecondsFor(() => {
        for (let run = 0; run < runs; run++) addThenRemove(listeners, by);
      }),
    );
  }
  return median(times) / runs;
}

/** The same, the first time that a process does it. */
export function timeFirstChurn(
  count: number,
  by: 'unsubscribe' | 'removeListener',
): Promise<number> {
  const listeners = listenersOf(count);
  return millisecondsFor(() => {
    addThenRemove(listeners, by);
  });
}

function listenersOf(count: number): (() => void)[] {
  return Array.from({ length: count }, () => (): void => undefined);
}
