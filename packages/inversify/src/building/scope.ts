import { AsyncLocalStorage } from 'node:async_hooks';
import type { Adapter, Binding } from '../adapters/adapter';
import { resolveForListener } from './resolution';

/** The scope that the running code is in, for each root scope that has one. */
const active = new AsyncLocalStorage<ReadonlyMap<Scope, Scope>>();

/** A container that services are built from: the bootstrapped one, or a child under `withScope`. */
export class Scope {
  readonly #root: Scope;

  constructor(
    readonly adapter: Adapter,
    private readonly outer?: Scope,
  ) {
    this.#root = outer ? outer.#root : this;
  }

  get current(): Scope {
    return active.getStore()?.get(this.#root) ?? this.#root;
  }

  run<T>(work: () => T): T {
    if (this === this.current) return work();
    return active.run(new Map(active.getStore()).set(this.#root, this), work);
  }

  /** Resolves a binding: a singleton from the scope that owns it, anything else from this one. */
  resolve(binding: Binding): unknown {
    if (binding.isSingleton) return this.#ownerOf(binding).#resolveHere(binding);
    const seen = this.outer ? this.#replacementFor(binding) : binding;
    return seen.isSingleton ? this.resolve(seen) : this.#resolveHere(seen);
  }

  /** Throws what `resolve` would over its dependencies, and builds nothing. */
  check(binding: Binding): void {
    const seen = this.outer && !binding.isSingleton ? this.#replacementFor(binding) : binding;
    (seen.isSingleton ? this.#ownerOf(seen) : this).adapter.plan(seen);
  }

  #resolveHere(binding: Binding): unknown {
    // Left to Inversify, a parent's singleton would keep this child's services for good.
    const divert = (singleton: Binding): boolean => {
      if (this.#ownerOf(singleton) === this) return false;
      this.resolve(singleton);
      return true;
    };
    return this.run(() => resolveForListener(this.adapter, binding, this.outer && divert));
  }

  #ownerOf(binding: Binding): Scope {
    return !this.outer || this.adapter.owns(binding) ? this : this.outer.#ownerOf(binding);
  }

  /** The binding itself, unless this child hides it with one of its own. */
  #replacementFor(binding: Binding): Binding {
    const inSight = this.adapter.bindingsOf(binding.id);
    if (inSight.includes(binding)) return binding;
    return inSight.find(({ subject }) => subject === binding.subject) ?? inSight[0] ?? binding;
  }
}
