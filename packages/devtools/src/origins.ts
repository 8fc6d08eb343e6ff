import { AsyncLocalStorage } from 'node:async_hooks';
import type { Origin } from './recording';

interface Frame extends Origin {
  readonly tracer: symbol;
  /** The frames of other tracers. */
  readonly others: Frame | undefined;
}

// One for all tracers, as on Node 20 and 22 each AsyncLocalStorage adds work to every promise.
const frames = new AsyncLocalStorage<Frame>();

/** The listener call that the running code stems from, across awaits and timers. */
export function currentOrigin(tracer: symbol): Origin | undefined {
  let frame = frames.getStore();
  while (frame && frame.tracer !== tracer) frame = frame.others;
  return frame && { dispatch: frame.dispatch, listener: frame.listener };
}

export function runAsOrigin(
  tracer: symbol,
  dispatch: number,
  listener: number,
  call: () => unknown,
): unknown {
  return frames.run(
    { tracer, dispatch, listener, others: without(tracer, frames.getStore()) },
    call,
  );
}

function without(tracer: symbol, frame: Frame | undefined): Frame | undefined {
  if (!frame || frame.tracer === tracer) return frame?.others;
  return { ...frame, others: without(tracer, frame.others) };
}
