import { at, type Order, type Topic, type Workload } from '../workload';
import type { Contender } from './contender';

type Handler = (event: Order) => Promise<void>;

interface Emitter {
  on(name: string, handler: Handler): unknown;
}

function handlersOf({ listeners }: Topic): Handler[] {
  return listeners.map((Listener) => {
    const instance = new Listener();
    return instance.on.bind(instance) as Handler;
  });
}

function subscribe(emitter: Emitter, { topics }: Workload): { names: string[]; events: Order[] } {
  for (const topic of topics)
    for (const handler of handlersOf(topic)) emitter.on(topic.name, handler);
  // Object keys are interned, as the string literals of an application are.
  const events = Object.fromEntries(topics.map(({ name, event }) => [name, event]));
  return { names: Object.keys(events), events: Object.values(events) };
}

function emitting(
  create: () => Promise<Emitter & { emit(name: string, event: Order): unknown }>,
): Contender {
  return async (workload) => {
    const emitter = await create();
    const { names, events } = subscribe(emitter, workload);
    return { send: (topic) => emitter.emit(at(names, topic), at(events, topic)) };
  };
}

export const nodeEvents = emitting(async () => new (await import('node:events')).EventEmitter());
export const eventemitter3 = emitting(
  async () => new (await import('eventemitter3')).EventEmitter(),
);
export const tseep = emitting(async () => new (await import('tseep')).EventEmitter());

export const emittery: Contender = async (workload) => {
  const emitter = new (await import('emittery')).default();
  const { names, events } = subscribe(emitter, workload);
  return { send: (topic) => emitter.emitSerial(at(names, topic), at(events, topic)) };
};

/** Tapable has a hook for each event, so it is called without any look-up by name. */
export const tapable: Contender = async ({ topics, shape }) => {
  const { AsyncSeriesHook, SyncHook } = await import('tapable');
  const events = topics.map(({ event }) => event);
  if (shape.async) {
    const hooks = topics.map((topic) => {
      const hook = new AsyncSeriesHook<[Order]>(['event']);
      for (const handler of handlersOf(topic)) hook.tapPromise('listener', handler);
      return hook;
    });
    return { send: (topic) => at(hooks, topic).promise(at(events, topic)) };
  }
  const hooks = topics.map((topic) => {
    const hook = new SyncHook<[Order], unknown>(['event']);
    for (const handler of handlersOf(topic)) hook.tap('listener', handler);
    return hook;
  });
  return { send: (topic) => at(hooks, topic).call(at(events, topic)) };
};
