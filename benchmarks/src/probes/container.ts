import assert from 'node:assert/strict';
import { bootstrapEvents } from 'carillon';
import { bindAll, childOf, inversifyOf, type Setup } from '../contenders/carillon';
import { median, millisecondsFor } from '../statistics';
import { at, Workload } from '../workload';
import { timeCalls } from './dispatch';

/**
 * Nanoseconds for the application's own `get`: of a built singleton, or of a transient that needs
 * one and another transient. The container also holds 250 singleton listeners that are not built.
 */
export async function timeGet(
  what: 'transient' | 'singleton',
  isBootstrapped: boolean,
  setup: Setup,
): Promise<number> {
  const { inject, injectable } = inversifyOf(setup);
  class Clock {
    readonly now = 1;
  }
  class Query {
    readonly rows = 1;
  }
  class Report {
    constructor(
      readonly clock: Clock,
      readonly query: Query,
    ) {}
  }
  [Clock, Query].forEach((type, index) => {
    inject(type)(Report, undefined, index);
  });
  for (const type of [Clock, Query, Report]) injectable()(type);

  const container = bindAll(new Workload({ events: 50, listeners: 5 }), setup);
  container.bind(Clock).toSelf().inSingletonScope();
  for (const type of [Query, Report]) container.bind<object>(type).toSelf().inTransientScope();
  if (isBootstrapped) bootstrapEvents(container);
  const wanted = what === 'singleton' ? Clock : Report;
  let last: unknown;
  const time = await timeCalls((count) => {
    for (let call = 0; call < count; call++) last = container.get<object>(wanted);
  });
  assert.ok(last instanceof wanted);
  return time;
}

/** Microseconds for the first dispatch of a hot event after a bind that brings no listener. */
export async function timeAfterBind(bindings: number, setup: Setup): Promise<number> {
  const workload = new Workload({ events: bindings / 5, listeners: 5 });
  const container = bindAll(workload, setup);
  const dispatcher = bootstrapEvents(container);
  const { event } = at(workload.topics, 0);
  for (let sent = 0; sent < 5000; sent++) dispatcher.dispatch(event);
  const times: number[] = [];
  while (times.length < 200) {
    container.bind(`unrelated ${times.length}`).toConstantValue({});
    times.push(await millisecondsFor(() => dispatcher.dispatch(event)));
  }
  assert.equal(workload.built, 5);
  return median(times) * 1000;
}

/** Microseconds for a request: a new child with one binding, and five transient listeners. */
export async function timeRequest(
  way: 'by hand' | 'withScope' | 'inScope',
  setup: Setup,
): Promise<number> {
  const workload = new Workload({ events: 1, listeners: 5, transient: true });
  const container = bindAll(workload, setup);
  const dispatcher = way === 'by hand' ? undefined : bootstrapEvents(container);
  const { event, listeners } = at(workload.topics, 0);
  const fill = (child: typeof container): unknown => child.bind('user').toConstantValue('ada');
  const send = (): unknown => dispatcher?.dispatch(event);
  const request = (): unknown => {
    if (way === 'inScope') return dispatcher?.inScope(fill, send);
    const child = childOf(container);
    fill(child);
    if (dispatcher) return dispatcher.withScope(child, send);
    return listeners.map((listener) => child.get(listener).on(event));
  };
  let requests = 0;
  const time = await timeCalls(async (count) => {
    for (const end = requests + count; requests < end; requests++) {
      await request();
      // A child is held weakly, which still keeps it until the event loop turns.
      if (requests % 10 === 0) await new Promise(setImmediate);
    }
  });
  workload.verify(requests);
  return time / 1000;
}
