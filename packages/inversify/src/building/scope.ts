import { UNBOUND } from '@carillon/core/container';
import type { Adapter, Origin, Outside, Plan } from '../adapters/adapter';
import type { Binding } from '../adapters/binding';
import type { Buildable } from './construction';

/** A container that services are built from: the bootstrapped one, or one of its descendants. */
export class Scope {
  readonly #plans = new WeakMap<Buildable, Plan>();

  constructor(
    readonly adapter: Adapter,
    private readonly outside: Outside,
  ) {}

  /** Plans in this container, but leaves each singleton from further up to its owner. */
  plan(binding: Binding, origin?: Origin): Plan {
    return this.adapter.plan(binding, origin, this.#isRoot ? undefined : this.outside);
  }

  check(binding: Binding, origin?: Origin): void {
    this.adapter.check(binding, origin, this.#isRoot ? undefined : this.outside);
  }

  get #isRoot(): boolean {
    return this.adapter === this.outside.root;
  }

  /** How a service of the bootstrapped container is built here. */
  planFor(service: Buildable): Plan {
    const known = this.#isRoot ? service.plan : this.#plans.get(service);
    if (known && !known.isStale) return known;
    const binding = this.replacementFor(service.binding);
    if (binding.isDeactivating) return { isStale: true, run: () => UNBOUND };
    if (binding.isSingleton)
      return { isStale: true, run: () => this.outside.build(binding, this.adapter, undefined) };
    const plan = this.plan(binding);
    if (this.#isRoot) service.plan = plan;
    else this.#plans.set(service, plan);
    return plan;
  }

  /**
   * The binding that this container has in place of a transient: one of the same class, or else
   * another, if no second binding could claim that one. Failing those, the transient itself.
   */
  replacementFor(transient: Binding): Binding {
    const { adapter, outside } = this;
    if (this.#isRoot || transient.isSingleton) return transient;
    const unclaimed = adapter.lookUp(transient.id).slice();
    if (unclaimed.includes(transient)) return transient;
    const unmatched: Binding[] = [];
    for (const original of outside.root.bindingsOf(transient.id)) {
      const index = unclaimed.findIndex(({ subject }) => subject === original.subject);
      const [match] = index === -1 ? [] : unclaimed.splice(index, 1);
      if (match && original === transient) return match;
      if (!match) unmatched.push(original);
    }
    return (unmatched.length === 1 ? unclaimed[0] : undefined) ?? transient;
  }
}
