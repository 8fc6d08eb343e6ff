import { type EventKey, eventNameOf, type ImmutableEventDispatcher } from '@carillon/core';
import { CarillonError, isObject, show } from '@carillon/toolbox';
import { FakeQueues } from './fake-queues';
import { isListener, toPredicate } from './match';
import { Recorder, selector } from './recorder';
import { describeMatch, listing, preview } from './wording';

const WHERE = 'Cannot assert';

/** The outcome of a check, shared by the assertions and the Jest matchers. */
export interface Verdict {
  readonly pass: boolean;
  /** Says why the check failed, or, where it passed, why its negation did. */
  readonly message: () => string;
}

function verdict(pass: boolean, subject: string, claim: string, evidence: () => string): Verdict {
  return {
    pass,
    message: () => `Expected ${subject} ${pass ? 'not ' : ''}to ${claim}.\n${evidence()}`,
  };
}

export function dispatched(given: unknown, key: unknown, match?: unknown): Verdict {
  const recorder = asRecorder(given);
  const pass = recorder.dispatches.some(selector(key, match, WHERE));
  return verdict(pass, describeMatch(key, match), 'be dispatched', () => recorder.describe([key]));
}

export function dispatchedTimes(
  given: unknown,
  key: unknown,
  times: unknown,
  match?: unknown,
): Verdict {
  const recorder = asRecorder(given);
  if (!Number.isInteger(times) || Number(times) < 0)
    throw invalid(`a count is a whole number, not ${show(times)}.`);
  const { length } = recorder.dispatches.filter(selector(key, match, WHERE));
  const count = (n: unknown): string => (n === 1 ? 'once' : `${String(n)} times`);
  const claim = `be dispatched ${count(times)}${length === times ? '' : `, but it was ${count(length)}`}`;
  return verdict(length === times, describeMatch(key, match), claim, () =>
    recorder.describe([key]),
  );
}

export function dispatchedInOrder(given: unknown, keys: unknown): Verdict {
  const recorder = asRecorder(given);
  if (!Array.isArray(keys) || keys.length === 0)
    throw invalid('an order is an array of at least one event key.');
  const awaited = keys.map((key) => selector(key, undefined, WHERE));
  for (const dispatch of recorder.dispatches) if (awaited[0]?.(dispatch)) awaited.shift();
  return verdict(
    awaited.length === 0,
    keys.map(show).join(', then '),
    'be dispatched in that order',
    () => recorder.describe(keys),
  );
}

export function hasListener(dispatcher: unknown, key: unknown, listener?: unknown): Verdict {
  if (!isObject(dispatcher) || typeof dispatcher.getListeners !== 'function') {
    throw invalid(`expected a dispatcher, not ${show(dispatcher)}.`);
  }
  eventNameOf(key as EventKey, WHERE);
  const listeners = (dispatcher as unknown as ImmutableEventDispatcher).getListeners(
    key as EventKey,
  );
  const pass = listeners.some((each) => listener === undefined || isListener(each, listener));
  const claim = listener === undefined ? 'have a listener' : `have the listener ${show(listener)}`;
  return verdict(pass, show(key), claim, () =>
    listing('Its listeners', listeners, ({ name }) => name),
  );
}

export function queued(fake: unknown, listener: unknown, match?: unknown): Verdict {
  if (!(fake instanceof FakeQueues))
    throw invalid(`expected what fakeQueues() returns, not ${show(fake)}.`);
  if (typeof listener !== 'string' && typeof listener !== 'function')
    throw invalid(`a listener is a class, a name or a function, not ${show(listener)}.`);
  const passes = toPredicate(match, WHERE);
  const pass = fake.jobs.some((job) => isListener(job.listener, listener) && passes(job.event));
  return verdict(pass, describeMatch(listener, match), 'be queued', () =>
    listing(
      'Queued',
      fake.jobs,
      (job) => `${job.listener.name} on ${show(job.queue)}: ${preview(job.event)}`,
    ),
  );
}

function asRecorder(given: unknown): Recorder {
  if (given instanceof Recorder) return given;
  throw invalid(`expected what recordEvents() or fakeEvents() returns, not ${show(given)}.`);
}

function invalid(problem: string): CarillonError {
  return new CarillonError('INVALID_ARGUMENT', `${WHERE}: ${problem}`);
}
