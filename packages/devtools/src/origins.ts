import { AsyncLocalStorage } from 'node:async_hooks';
import type { Origin, Recording } from './recording';

export interface Frame {
  readonly recording: Recording;
  /** `ignored` where nothing is to be recorded. */
  readonly origin: Origin | 'ignored' | undefined;
  /** The frames of other tracers. */
  readonly others: Frame | undefined;
}

// One for all tracers, as on Node 20 and 22 each AsyncLocalStorage adds work to every promise.
const frames = new AsyncLocalStorage<Frame>();

/** The listener call that the running code stems from, across awaits and timers. */
export function currentOrigin(recording: Recording): Frame['origin'] {
  let frame = frames.getStore();
  while (frame && frame.recording !== recording) frame = frame.others;
  return frame?.origin;
}

/** The same, for each tracer that has one. */
export function currentOrigins(): [Recording, Origin][] {
  const found: [Recording, Origin][] = [];
  for (let frame = frames.getStore(); frame; frame = frame.others)
    if (typeof frame.origin === 'object') found.push([frame.recording, frame.origin]);
  return found;
}

export function runAsOrigin<Result>(
  recording: Recording,
  origin: Frame['origin'],
  call: () => Result,
): Result {
  return frames.run({ recording, origin, others: without(recording, frames.getStore()) }, call);
}

function without(recording: Recording, frame: Frame | undefined): Frame | undefined {
  if (!frame || frame.recording === recording) return frame?.others;
  return { ...frame, others: without(recording, frame.others) };
}
