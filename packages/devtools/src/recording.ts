import { performance } from 'node:perf_hooks';
import type { Dispatch, ListenerDescription } from '@carillon/core';
import { isObject, messageOf } from '@carillon/toolbox';
import type { DispatchTrace, ErrorTrace, ListenerTrace } from './trace';

type Writable<T> = { -readonly [K in keyof T]: T[K] };

export type ListenerRecord = Writable<Omit<ListenerTrace, 'dispatches'>>;

/** Where a nested dispatch came from. Numbers, so that it keeps no dropped record alive. */
export interface Origin {
  readonly dispatch: number;
  readonly listener: number;
}

export interface DispatchRecord extends Writable<Omit<DispatchTrace, 'listeners'>> {
  readonly id: number;
  readonly origin: Origin | undefined;
  readonly listeners: readonly ListenerRecord[];
}

export function startRecord(
  id: number,
  origin: Origin | undefined,
  dispatch: Dispatch,
  keepsPayload: boolean,
): DispatchRecord {
  return {
    id,
    origin,
    eventName: dispatch.eventName,
    event: keepsPayload ? dispatch.event : undefined,
    async: dispatch.async,
    listeners: dispatch.listeners.map(waiting),
    start: performance.now(),
    duration: undefined,
    error: undefined,
  };
}

function waiting({ name, event, priority, options }: ListenerDescription): ListenerRecord {
  return {
    name,
    listensTo: event,
    priority,
    background: options.background === true,
    status: 'waiting',
    reason: undefined,
    start: undefined,
    duration: undefined,
    error: undefined,
    built: false,
    stoppedPropagation: false,
  };
}

export function traceError(error: unknown): ErrorTrace {
  const name = isObject(error) && typeof error.name === 'string' ? error.name : 'Thrown';
  return { name, message: typeof error === 'string' ? error : messageOf(error) };
}

/** Copies records, oldest first, into trees. One whose origin has been dropped is a root. */
export function toTrees(records: readonly DispatchRecord[]): DispatchTrace[] {
  const roots: DispatchTrace[] = [];
  const listenersById = new Map<number, { dispatches: DispatchTrace[] }[]>();
  for (const { id, origin, ...record } of records) {
    const listeners = record.listeners.map((listener) => ({ ...listener, dispatches: [] }));
    listenersById.set(id, listeners);
    const parent = origin && listenersById.get(origin.dispatch)?.[origin.listener];
    (parent?.dispatches ?? roots).push({ ...record, listeners });
  }
  return roots;
}
