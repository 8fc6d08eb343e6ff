import { performance } from 'node:perf_hooks';
import type { Dispatch, ListenerDescription } from '@carillon/core';
import { type Observer, observer } from '@carillon/toolbox';
import { currentOrigins, runAsOrigin } from './origins';
import {
  type Origin,
  type Recording,
  recordsOf,
  spend,
  type StepRecord,
  traceError,
} from './recording';
import { watch } from './watch';

type Places = readonly (readonly [Recording, Origin])[];

/** Of one dispatch. A timer that a listener has started may add steps for ever. */
const MAX_STEPS = 1000;
const MAX_HELD = 5000;

/** Where each later run was held, the oldest first. */
const held = new Map<unknown, Places>();

const RECORDER: Observer = {
  step(kind, name, work, remarksOn) {
    const steps: StepRecord[] = [];
    const places = currentOrigins().flatMap(([recording, origin]): Places => {
      const record = recording.find(origin.dispatch);
      if (!record || (record.steps ??= []).length === MAX_STEPS || !spend(origin)) return [];
      const step = { kind, name, origin, start: performance.now(), remarks: [] };
      steps.push(step);
      return [[recording, { ...origin, step: record.steps.push(step) - 1 }]];
    });
    if (steps.length === 0) return work();
    return watch(
      () => runAt(places, work),
      (failure, result) => {
        for (const step of steps) {
          step.duration = performance.now() - step.start;
          if (failure) step.error = traceError(failure.error);
          else step.remarks = remarksOn?.(result as never) ?? [];
        }
      },
    ) as never;
  },

  hold(token, dispatch, description, hold) {
    const listener = (dispatch as Dispatch).listeners.indexOf(description as ListenerDescription);
    const places = recordsOf(dispatch as Dispatch).map(({ recording, id, listeners }) => {
      const record = listeners[listener];
      if (record) Object.assign(record, { held: hold, start: record.start ?? performance.now() });
      return [recording, { dispatch: id, listener }] as const;
    });
    if (places.length > 0) held.set(token, places);
    if (held.size > MAX_HELD) held.delete(held.keys().next().value);
  },

  drop(token) {
    for (const [recording, { dispatch, listener }] of held.get(token) ?? []) {
      const record = recording.find(dispatch)?.listeners[listener];
      if (record) Object.assign(record, { status: 'skipped', reason: 'plugin' });
    }
  },

  resume: (token, work) => runAt(held.get(token) ?? [], work),
};

/** Has tracers record steps and held listeners from now on. */
export function observe(): void {
  Object.assign(observer, RECORDER, { isOn: true });
}

function runAt<Result>([first, ...rest]: Places, work: () => Result): Result {
  return first ? runAsOrigin(...first, () => runAt(rest, work)) : work();
}
