import { createRequire } from 'node:module';
import { AsEventListener, type BootstrapOptions, bootstrapEvents } from 'carillon';
import { QueuedListeners } from 'carillon/queue';
import type * as Inversify from 'inversify';
import { at, type Workload } from '../workload';
import type { Contender } from './contender';

const PACKAGES = { 6: 'inversify-6', 7: 'inversify-7', 8: 'inversify' };

export interface Setup {
  readonly inversify?: keyof typeof PACKAGES;
  /** Listens to `topic.*` in place of the event class. */
  readonly patterns?: boolean;
  /** Dispatches inside `withScope`. */
  readonly scoped?: boolean;
  /** Uses `QueuedListeners`, for a listener of an event that is not sent. */
  readonly queued?: boolean;
  readonly options?: () => BootstrapOptions;
}

export function inversifyOf({ inversify = 8 }: Setup): typeof Inversify {
  return createRequire(__filename)(PACKAGES[inversify]) as typeof Inversify;
}

/** A container with every listener class of the workload decorated and bound. */
export function bindAll({ topics, shape }: Workload, setup: Setup = {}): Inversify.Container {
  const { Container, injectable } = inversifyOf(setup);
  const container = new Container({ defaultScope: shape.transient ? 'Transient' : 'Singleton' });
  for (const { name, type, listeners } of topics) {
    listeners.forEach((listener, rank) => {
      const key = setup.patterns ? name.replace(/\w+$/, '*') : type;
      AsEventListener(key, { priority: rank % 3 })(listener.prototype as object, 'on', {});
      injectable()(listener);
      container.bind(listener).toSelf();
    });
  }
  return container;
}

export function childOf(parent: Inversify.Container): Inversify.Container {
  const { createChild } = parent as { createChild?: () => Inversify.Container };
  const Container = parent.constructor as typeof Inversify.Container;
  return createChild?.call(parent) ?? new Container({ parent });
}

export function carillon(setup: Setup = {}): Contender {
  return (workload) => {
    const container = bindAll(workload, setup);
    const dispatcher = bootstrapEvents(container, setup.options?.());
    if (setup.queued) {
      dispatcher.use(new QueuedListeners());
      dispatcher.addListener('mail.due', () => undefined, { name: 'mail', queue: 'mail' });
    }
    const events = workload.topics.map(({ event }) => event);
    return {
      send: workload.shape.async
        ? (topic) => dispatcher.dispatchAsync(at(events, topic))
        : (topic) => dispatcher.dispatch(at(events, topic)),
      around: (measure) =>
        setup.scoped ? dispatcher.withScope(childOf(container), measure) : measure(),
    };
  };
}

/** What one would write without Carillon: a loop of `container.get(S).on(event)`. */
export function byHand(setup: Setup): Contender {
  return (workload) => {
    const container = bindAll(workload, setup);
    return {
      send: (topic) => {
        const { listeners, event } = at(workload.topics, topic);
        for (const listener of listeners) container.get(listener).on(event);
      },
    };
  };
}
