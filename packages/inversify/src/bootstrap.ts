import {
  A_BOOLEAN,
  Background,
  CarillonError,
  checkOptions,
  type Class,
  DISPATCHER_OPTIONS,
  type DispatcherOptions,
  EventDispatcher,
  isClass,
  listOf,
  Mistakes,
  show,
} from '@carillon/core';
import { ServiceIndex } from './discovery/service-index';
import type { InversifyContainer } from './container';
import { ContainerAwareEventDispatcher } from './container-aware-event-dispatcher';
import { RegistryUpdater } from './discovery/registry-updater';
import { type Plan, ListenerTable } from './discovery/listener-table';

/** The options of `bootstrapEvents`. */
export interface BootstrapOptions extends DispatcherOptions {
  /** Names of further dispatchers, each bound as a named `EventDispatcher`. */
  readonly dispatchers?: readonly string[] | undefined;
  /** Classes that must be found with a listener, as a guard against a forgotten binding. */
  readonly expect?: readonly Class[] | undefined;
  /** Set to false to make tags the only source of listeners. */
  readonly autoconfigure?: boolean | undefined;
}

const BOOTSTRAP_OPTIONS = {
  ...DISPATCHER_OPTIONS,
  dispatchers: listOf('names', (name) => typeof name === 'string' && name !== ''),
  expect: listOf('classes (one that is undefined hints at a circular import)', isClass),
  autoconfigure: A_BOOLEAN,
};

/**
 * Finds the listeners in a container without building them, binds `EventDispatcher`, and returns
 * it. All wiring mistakes are thrown as one error, and then nothing is bound.
 *
 * @example
 * container.bind(Receipts).toSelf();
 * const dispatcher = bootstrapEvents(container);
 */
export function bootstrapEvents(
  container: InversifyContainer,
  options: BootstrapOptions = {},
): ContainerAwareEventDispatcher {
  checkOptions('bootstrapEvents()', options, BOOTSTRAP_OPTIONS);
  const { dispatchers = [], expect = [], autoconfigure = true, ...shared } = options;
  const catalog = ServiceIndex.of(container, 'bootstrapEvents()');
  if ((container as { isCurrentBound?(id: unknown): boolean }).isCurrentBound?.(EventDispatcher)) {
    throw new CarillonError(
      'ALREADY_BOOTSTRAPPED',
      'bootstrapEvents(): this container has an EventDispatcher already. ' +
        'Call it once, before anything asks for the dispatcher, and do not bind that yourself.',
    );
  }

  const wiring = new ListenerTable(catalog, dispatchers, autoconfigure);
  const background = new Background(shared.onError);
  const named = new Map<string, ContainerAwareEventDispatcher>();
  const make = (
    name?: string,
  ): { feed: RegistryUpdater; dispatcher: ContainerAwareEventDispatcher } => {
    const feed = new RegistryUpdater(name, background, wiring);
    const dispatcher = new ContainerAwareEventDispatcher(shared, feed, {
      container,
      dispatchers: named,
    });
    if (name !== undefined) named.set(name, dispatcher);
    return { feed, dispatcher };
  };
  const main = make();
  const all = [main, ...[...new Set(dispatchers)].map(make)];

  const mistakes = new Mistakes();
  for (const { feed } of all) {
    mistakes.attempt(() => {
      feed.refresh();
    });
  }
  checkExpected(expect, wiring.plan, mistakes);
  mistakes.throwIfAny();

  for (const { feed, dispatcher } of all) {
    catalog.bindQuietly(EventDispatcher, dispatcher, feed.name);
    catalog.bindQuietly(ContainerAwareEventDispatcher, dispatcher, feed.name);
  }
  for (const { feed } of all) feed.start();
  return main.dispatcher;
}

function checkExpected(expected: readonly Class[], plan: Plan, mistakes: Mistakes): void {
  if (expected.length === 0) return;
  const listening = new Set(plan.wires.flatMap(({ service }) => [service.class, service.id]));
  const bound = new Set(plan.listing.services.map((service) => service.class));
  for (const type of expected.filter((each) => !listening.has(each))) {
    const problem = bound.has(type)
      ? 'it is bound but has no listener. Decorate or tag it.'
      : 'no binding shows it. Bind it with to(), toSelf() or toConstantValue(), or tag its factory with its class.';
    mistakes.add(
      new CarillonError('EXPECTED_SERVICE', `${show(type)} is expected to listen, but ${problem}`),
    );
  }
}
