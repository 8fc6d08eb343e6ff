import assert from 'node:assert/strict';
import { bootstrapEvents, type EventDispatcher } from 'carillon';
import { bindAll, type Setup } from '../contenders/carillon';
import { prepareNest } from '../contenders/nest';
import { millisecondsFor, settledHeap } from '../statistics';
import { Workload } from '../workload';

const PER_EVENT = 5;

const workloadOf = (classes: number): Workload =>
  new Workload({ events: classes / PER_EVENT, listeners: PER_EVENT });

/** Milliseconds for the first `bootstrapEvents` of a process, on classes that are bound already. */
export async function timeBootstrap(classes: number, setup?: Setup): Promise<number> {
  const workload = workloadOf(classes);
  const container = bindAll(workload, setup);
  await settledHeap();
  let dispatcher: EventDispatcher | undefined;
  const time = await millisecondsFor(() => {
    dispatcher = bootstrapEvents(container);
    // Counts whatever bootstrap leaves for the first reader.
    dispatcher.hasListeners();
  });
  assert.equal(dispatcher?.getListeners().length, classes);
  assert.equal(workload.built, 0);
  return time;
}

export async function timeNestStart(classes: number): Promise<number> {
  const workload = workloadOf(classes);
  const start = await prepareNest(workload);
  await settledHeap();
  const time = await millisecondsFor(start);
  assert.equal(workload.built, classes);
  return time;
}
