import { type Callbacks, cannotWait } from '@carillon/callbacks';
import type { ImmutableEventDispatcher } from '@carillon/core';
import { show } from '@carillon/toolbox';
import type { Chart, State } from './chart';
import { GuardEvent, TransitionEvent } from './events';
import type { Move } from './turns';

export interface Machinery {
  readonly chart: Chart;
  /** Under `beforeEach`, `afterEach`, `enter <state>` and `leave <state>`. */
  readonly callbacks: Callbacks;
  readonly announcer:
    { readonly dispatcher: ImmutableEventDispatcher; readonly name: string } | undefined;
  state: State;
}

const ASYNC_METHOD = 'goAsync()';

/** The steps of one transition, in their order. */
export function transition(machinery: Machinery, to: State, args: readonly unknown[]): Move {
  return function* (isAsync) {
    const { chart, callbacks, announcer, state: from } = machinery;
    chart.checkTransition(from, to);
    const [leave, enter] = [`leave ${chart.label(from)}`, `enter ${chart.label(to)}`];
    const nameOf = (phase: string): string =>
      `${String(announcer?.name)}.${phase}.${chart.label(phase === 'leave' ? from : to)}`;
    const call = (key: string, given: readonly unknown[], canVeto = false): unknown =>
      callbacks[isAsync ? 'callAsync' : 'call'](key, given, { canVeto, asyncMethod: ASYNC_METHOD });
    const announce = (phase: string, event = new TransitionEvent(from, to, args)): unknown =>
      announcer?.dispatcher[isAsync ? 'dispatchAsync' : 'dispatch'](event, nameOf(phase));

    // All of it is refused at once, rather than part of the way through.
    if (!isAsync) {
      for (const key of ['beforeEach', leave, enter, 'afterEach'])
        callbacks.refuseAsync(key, ASYNC_METHOD);
      for (const name of ['guard', 'leave', 'enter', 'entered'].map(nameOf)) {
        const found = announcer?.dispatcher.getListeners(name).find((it) => it.needsAwaiting);
        if (found) throw cannotWait(`${found.name} of ${show(name)} is async`, ASYNC_METHOD);
      }
    }

    const guard = new GuardEvent(from, to, args);
    const verdicts = (yield call('beforeEach', [from, to, ...args], true)) as unknown[];
    if (verdicts.includes(false)) guard.block();
    else yield announce('guard', guard);
    const { reason } = guard;
    if (guard.isBlocked())
      return { status: 'cancelled', results: [], ...(reason !== undefined && { reason }) };

    yield call(leave, [to]);
    yield announce('leave');
    const results = (yield call(enter, args)) as unknown[];
    yield announce('enter');
    machinery.state = to;
    yield announce('entered');
    yield call('afterEach', [from, to, ...args]);
    return { status: 'moved', results };
  };
}
