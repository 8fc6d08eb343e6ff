import type { Adapter, Outside } from '../adapter';
import { wrapMethod } from '../patch';
import type { Store } from '../store';
import { V7Binding } from './binding';
import {
  type Access,
  access,
  childOf,
  type BindingNode,
  type Constraints,
  type Container,
  type PlanSubscriber,
  type RawBinding,
} from './internals';

/** No activation handler is registered under this, so none runs twice. */
const DELEGATE = Symbol('a singleton of a parent container');

interface Delegate extends RawBinding {
  readonly singleton: V7Binding;
}

/**
 * An empty container that stands above a scope's. Its children see a delegate in place of each
 * singleton from outside, so no plan of theirs can build one with the scope's services.
 */
export class Gate {
  /** While set, planning a delegate checks its singleton. */
  static isChecking = false;
  readonly container: Container;
  readonly #subscriber: PlanSubscriber;
  readonly #store: Store;

  /** `isInside` names the singletons above the gate that belong to the scope all the same. */
  constructor(
    private readonly parent: Adapter,
    private readonly outside: Outside,
    isInside: (singleton: V7Binding) => boolean,
  ) {
    this.#store = parent.store;
    this.container = childOf(parent.container as Container);
    const { bindingService, planResultCacheService } = (access(this.container) as Access).context;
    const replace = (found: Iterable<RawBinding>): RawBinding[] =>
      [...found].map((raw) =>
        raw.scope === 'Singleton' && !isInside(V7Binding.of(raw)) ? this.#delegate(raw) : raw,
      );
    wrapMethod(bindingService, 'get', (get, id) => {
      const found = get() ?? (outside.root.autobind(id), get());
      return found && replace(found);
    });
    wrapMethod(bindingService, 'getChained', (get, _id) => replace(get()));

    // Inversify updates a plan by finding the changed binding in it, and would miss a delegate.
    this.#subscriber = {
      clearCache: () => undefined,
      invalidateServiceBinding: () => {
        planResultCacheService.clearCache();
      },
    };
    planResultCacheService.subscribe(this.#subscriber);
  }

  /** In 7.6 a child goes on with the bindings that its parent had before a `restore`. */
  get isCurrent(): boolean {
    return this.#store === this.parent.store;
  }

  #delegate(raw: RawBinding): Delegate {
    const { parent, outside } = this;
    const singleton = V7Binding.of(raw);
    let origin: Constraints | undefined;
    return {
      singleton,
      id: raw.id,
      serviceIdentifier: DELEGATE,
      type: 'DynamicValue',
      scope: 'Transient',
      cache: { isRight: false, value: undefined },
      isSatisfiedBy: (constraints) => {
        if (!raw.isSatisfiedBy(constraints)) return false;
        if (!singleton.isCached) origin = copyOf(constraints);
        if (Gate.isChecking) outside.check(singleton, parent, origin);
        return true;
      },
      value: () => outside.build(singleton, parent, origin),
    };
  }
}

/** The binding that a look-up through a gate stands for. */
export function bindingBehind(raw: RawBinding): V7Binding {
  return (raw as Partial<Delegate>).singleton ?? V7Binding.of(raw);
}

/** Reading the ancestors also keeps Inversify from sharing this part of the plan with other paths. */
function copyOf(constraints: Constraints): Constraints {
  const { serviceIdentifier, name, tags } = constraints;
  const parent = constraints.getAncestor();
  const ancestor = parent && copyOf(parent);
  return { serviceIdentifier, name, tags, getAncestor: () => ancestor };
}

/**
 * Whether a plan needs no gate: it builds no singleton from outside `store`, and hands its
 * container to no factory or hook, which could ask for one.
 */
export function staysInside(root: BindingNode, store: Store): boolean {
  const nodes = new Set<BindingNode | undefined>([root]);
  for (const node of nodes) {
    if (!node) continue;
    const binding = V7Binding.of(node.binding);
    if (binding.isCached && !binding.construction) continue;
    if (
      binding.kind !== 'constant' &&
      (binding.kind !== 'class' || (binding.isSingleton && !store.has(binding)))
    )
      return false;
    if (node.binding.onActivation || store.hasActivation(binding.id)) return false;
    for (const next of [
      ...(node.constructorParams ?? []),
      ...(node.propertyParams?.values() ?? []),
    ])
      for (const each of [next?.bindings].flat()) nodes.add(each as BindingNode | undefined);
  }
  return true;
}
