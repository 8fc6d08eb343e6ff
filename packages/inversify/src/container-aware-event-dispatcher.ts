import { CarillonError, type DispatcherOptions, EventDispatcher, show } from '@carillon/core';
import { adapt } from './adapters/adapt';
import type { InversifyContainer } from './container';
import type { Feed } from './feed';
import { observeContainer, observeSingletons } from './resolution';
import { Scope } from './scope';

/** The dispatcher that `bootstrapEvents` makes. Inject this class where you need `withScope`. */
export class ContainerAwareEventDispatcher extends EventDispatcher {
  readonly #root: Scope;

  /** Not for applications: call `bootstrapEvents`. */
  constructor(options: DispatcherOptions, feed: Feed) {
    if ((feed as Feed | undefined) === undefined) {
      throw new CarillonError(
        'NOT_BOOTSTRAPPED',
        'A ContainerAwareEventDispatcher cannot be built by itself. Call bootstrapEvents(container) first.',
      );
    }
    super(options, feed);
    this.#root = feed.wiring.catalog.scope;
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
    const adapter = adapt(child, 'withScope()');
    if (typeof work !== 'function')
      throw invalidScope(`pass a function to run, not ${show(work)}.`);
    if (adapter === this.#root.adapter) return this.#root.run(work);
    if (!adapter.descendsFrom(this.#root.adapter)) {
      throw invalidScope(
        'the container is no child of the bootstrapped one. Make that its parent.',
      );
    }
    observeContainer(adapter);
    observeSingletons(adapter.ownBindings());
    return new Scope(adapter, this.#root.current).run(work);
  }
}

function invalidScope(problem: string): CarillonError {
  return new CarillonError('INVALID_SCOPE', `withScope(): ${problem}`);
}
