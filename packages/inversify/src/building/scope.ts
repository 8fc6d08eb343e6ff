import type { Adapter, Outside, Plan } from '../adapters/adapter';
import type { Binding } from '../adapters/binding';

/** A container that services are built from: the bootstrapped one, or one of its descendants. */
export class Scope {
  readonly #plans = new WeakMap<Binding, Plan>();
  #builder: Adapter | undefined;

  constructor(
    readonly adapter: Adapter,
    private readonly outside: Outside,
  ) {}

  /** Plans in this container, but leaves each singleton from further up to its owner. */
  get builder(): Adapter {
    const { adapter, outside } = this;
    return (this.#builder ??= adapter === outside.root ? adapter : adapter.guarded(outside));
  }

  /** How a transient of the bootstrapped container is built here. */
  planFor(transient: Binding): Plan {
    const known = this.#plans.get(transient);
    if (known && !known.isStale) return known;
    const binding = this.replacementFor(transient);
    if (binding.isSingleton)
      return { isStale: true, run: () => this.outside.build(binding, this.adapter, undefined) };
    const plan = this.builder.plan(binding);
    this.#plans.set(transient, plan);
    return plan;
  }

  /**
   * The binding that this container has in place of a transient: one of the same class, or else
   * another, if no second binding could claim that one. Failing those, the transient itself.
   */
  replacementFor(transient: Binding): Binding {
    const { adapter, outside } = this;
    if (adapter === outside.root) return transient;
    const unclaimed = adapter.lookUp(transient.id).filter((each) => !each.isDeactivating);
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
