import { CarillonError, type DispatcherOptions, EventDispatcher, show } from '@carillon/core';
import { adapt } from './adapters/adapt';
import type { ServiceIndex } from './discovery/service-index';
import type { InversifyContainer } from './container';
import type { RegistryUpdater } from './discovery/registry-updater';
import { observeScope } from './building/resolution';
import { Scope } from './building/scope';

/** The dispatcher that `bootstrapEvents` makes. Inject this class where you need `withScope`. */
export class ContainerAwareEventDispatcher extends EventDispatcher {
  /** The container that was bootstrapped. */
  readonly container: InversifyContainer;
  /** The named dispatchers of that container. */
  readonly dispatchers: ReadonlyMap<string, ContainerAwareEventDispatcher>;
  readonly #catalog: ServiceIndex;

  /** @internal */
  constructor(
    options: DispatcherOptions,
    feed: RegistryUpdater,
    family: Pick<ContainerAwareEventDispatcher, 'container' | 'dispatchers'>,
  ) {
    if ((feed as RegistryUpdater | undefined) === undefined) {
      throw new CarillonError(
        'NOT_BOOTSTRAPPED',
        'A ContainerAwareEventDispatcher cannot be built by itself. Call bootstrapEvents(container) first.',
      );
    }
    super(options, feed);
    this.container = family.container;
    this.dispatchers = family.dispatchers;
    this.#catalog = feed.wiring.catalog;
  }

  /**
   * Runs `work` so that whatever it dispatches, across awaits, builds its transient listeners from
   * `child`. Singletons still come from the container that owns them.
   *
   * @example
   * const child = new Container({ parent: container });
   * child.bind(CurrentUser).toConstantValue(user);
   * await dispatcher.withScope(child, () => dispatcher.dispatchAsync(new OrderPlaced('A-1')));
   */
  withScope<T>(child: InversifyContainer, work: () => T): T {
    const root = this.#catalog.scope;
    const adapter = adapt(child, 'withScope()');
    if (typeof work !== 'function')
      throw new CarillonError(
        'INVALID_ARGUMENT',
        `withScope(): pass a function to run, not ${show(work)}.`,
      );
    if (adapter === root.adapter) return root.run(work);
    if (!adapter.descendsFrom(root.adapter)) {
      throw new CarillonError(
        'INVALID_SCOPE',
        'withScope(): the container is no child of the bootstrapped one. Make that its parent.',
      );
    }
    this.#catalog.observe();
    observeScope(adapter);
    return new Scope(adapter, root.current).run(work);
  }
}
