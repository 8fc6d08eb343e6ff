import { bootstrapEvents, discoverServices } from 'carillon';
import { bindAll, childOf } from '../contenders/carillon';
import { settledHeap } from '../statistics';
import { at, Workload } from '../workload';

/** Megabytes that the heap has grown by after this many dispatches, half under one-off names. */
export async function heapAfterDispatches(
  count: number,
  from: 'bootstrap' | 'built services',
): Promise<number> {
  const workload = new Workload({ events: 50, listeners: 5 });
  const container = bindAll(workload);
  const dispatcher = bootstrapEvents(container);
  if (from === 'built services')
    for (const service of discoverServices(container)) void service.resolve();
  const before = await settledHeap();
  for (let index = 0; index < count / 2; index++) {
    dispatcher.dispatch(new (at(workload.topics, index % 50).type)());
    dispatcher.dispatch({}, `user.${index}`);
  }
  const growth = (await settledHeap()) - before;
  workload.verify(count / 2);
  return dispatcher.hasListeners() ? growth : NaN;
}

/** Megabytes that the heap has grown by after this many requests, each with a child container. */
export async function heapAfterScopes(count: number): Promise<number> {
  const workload = new Workload({ events: 1, listeners: 5, transient: true });
  const container = bindAll(workload);
  const dispatcher = bootstrapEvents(container);
  const { event } = at(workload.topics, 0);
  const before = await settledHeap();
  for (let request = 0; request < count; request++) {
    const child = childOf(container);
    child.bind('request').toConstantValue({ request });
    await dispatcher.withScope(child, () => dispatcher.dispatchAsync(event));
    if (request % 100 === 0) await new Promise(setImmediate);
  }
  const growth = (await settledHeap()) - before;
  workload.verify(count);
  return dispatcher.hasListeners() ? growth : NaN;
}
