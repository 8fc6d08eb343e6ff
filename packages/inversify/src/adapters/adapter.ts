import type { InversifyContainer } from '../container';
import type { Binding } from './binding';
import type { ChangeHandler, Store } from './store';

/** How one binding is built, until `isStale` says that the container has changed. */
export interface Plan {
  readonly isStale: boolean;
  /** The instance, or a promise of it. */
  run(): unknown;
}

/** Where a dependency was asked for: its name, tags and ancestors, in the terms of one major. */
export type Origin = object;

/** Takes over the singletons that a scope reaches, but does not own. `from` is that scope's. */
export interface Outside {
  readonly root: Adapter;
  build(singleton: Binding, from: Adapter, origin: Origin | undefined): unknown;
  check(singleton: Binding, from: Adapter, origin: Origin | undefined): void;
}

/** All that Carillon needs of a container and cannot get through its public methods. */
export abstract class Adapter<B extends Binding = Binding> {
  /** Rises with each change that `watch` sees. */
  version = 0;
  readonly #handlers: ChangeHandler[] = [];
  #depth: 'own' | 'all' | undefined;
  #watched: readonly Store[] = [];

  abstract readonly container: InversifyContainer;
  abstract readonly store: Store<B>;
  /** Its own store, then its ancestors'. */
  abstract readonly stores: readonly Store<B>[];

  /** The bindings in sight under an identifier that is known to be bound. Quick for a new child. */
  abstract lookUp(id: unknown): readonly Binding[];
  abstract descendsFrom(other: Adapter): boolean;
  /** The container between this one and `root` that holds a binding. */
  abstract ownerOf(binding: Binding, root: Adapter): Adapter;

  /**
   * Plans this one binding, whatever its constraint, as if it were asked for at `origin`. The plan
   * leaves the singletons of the container's parents to `outside`.
   */
  abstract plan(binding: Binding, origin?: Origin, outside?: Outside): Plan;
  /** Throws what that plan would over a missing, ambiguous or circular dependency. */
  abstract check(binding: Binding, origin?: Origin, outside?: Outside): void;
  /** Binds a class, if this container would autobind it. */
  abstract autobind(id: unknown): void;

  /** A child container whose own `get` leaves its parents' singletons to `outside` too. */
  abstract createChild(outside: Outside): Adapter;
  /** Runs a singleton's deactivation hooks. It stays bound, so that no parent's takes its place. */
  abstract deactivate(singleton: Binding): unknown;
  /** Binds a constant that is injected by this name, or without any. */
  abstract bindNamed(id: unknown, value: unknown, name: string | undefined): void;
  /** Runs the application's own calls inside `resolving`. */
  protected abstract hookCalls(): void;

  /** Every binding in sight: the container's own, and its ancestors' that those do not hide. */
  bindings(): readonly Binding[] {
    return this.stores.reduceRight<readonly Binding[]>(
      (inherited, store) => inherited.filter(({ id }) => !store.get(id)).concat(store.all()),
      [],
    );
  }

  bindingsOf(id: unknown): readonly B[] {
    return this.stores.find((store) => store.get(id))?.get(id) ?? [];
  }

  /** Watches the container's calls, and its own bindings or all that it sees. */
  watch(depth: 'own' | 'all'): void {
    if (this.#depth === 'all' || this.#depth === depth) return;
    if (!this.#depth) this.hookCalls();
    this.#depth = depth;
    this.watchStores();
  }

  onChange(handler: ChangeHandler): void {
    this.#handlers.push(handler);
  }

  /** Follows the stores of the present, which a `restore` or a new parent changes. */
  protected watchStores(): void {
    if (!this.#depth) return;
    const former = this.#watched;
    const stores = this.#depth === 'all' ? this.stores : [this.store];
    if (stores.length === former.length && stores.every((it, i) => it === former[i])) return;
    this.#watched = stores;
    for (const store of stores) {
      // A service of one container may depend on another's, so only a lone one can be judged.
      if (this.#depth === 'own' || stores.length > 1) store.assumeAwaiting();
      if (!former.includes(store)) store.watch(this.#changed);
    }
    this.#changed();
  }

  readonly #changed: ChangeHandler = (id) => {
    if (id === undefined) this.watchStores();
    this.version++;
    for (const handler of this.#handlers) handler(id);
  };
}
