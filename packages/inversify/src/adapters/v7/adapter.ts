import { Adapter, type Origin, type Outside, type Plan } from '../adapter';
import type { Binding } from '../binding';
import { declaresConstructor, inheritMethods, setMethod, wrapMethod } from '../patch';
import type { V7Binding } from './binding';
import { hookGetters, hookUnbinding } from './calls';
import { bindingBehind, Gate, staysInside } from './gate';
import {
  type Access,
  access,
  childOf,
  type Constraints,
  type Container,
  type PlanSubscriber,
} from './internals';
import { Planner } from './planner';
import type { RunnablePlan } from './runner';
import { V7Store } from './store';

const IS_BINDING_IDENTIFIER = Symbol.for('@inversifyjs/container/bindingIdentifier');
const known = new WeakMap<object, V7Adapter>();

/** Reads Inversify 7.6 and later, and 8, through the context that they give to plugins. */
export class V7Adapter extends Adapter<V7Binding> {
  readonly #context: Access['context'];
  readonly #planner: Planner;
  readonly #subscriber: PlanSubscriber;
  #stores: V7Store[] | undefined;
  #checkedVersion = -1;
  /** The gate above this container, if it is a scope's. */
  #gate: Gate | undefined;
  #gateForChildren: Gate | undefined;
  /** A child behind a gate, which plans for a scope's container that has none above it. */
  #view: V7Adapter | undefined;
  #hasPatchedPlans = false;
  #autobinds = true;
  #declaresConstructor: boolean | undefined;

  private constructor(
    readonly container: Container,
    given = access(container) as Access,
  ) {
    super();
    this.#context = given.context;
    this.#planner = new Planner(container, given);
    known.set(container, this).set(this.store, this);
    this.#subscriber = {
      clearCache: () => {
        this.#planner.runner.version++;
        this.#planner.hasPlanned = this.#hasPatchedPlans = false;
        // This is all that tells of a `restore`, here or in a parent.
        if (this.#stores?.[0] !== this.store || this.#stores.length > 1) this.#stores = undefined;
        known.set(this.store, this);
        this.watchStores();
      },
      invalidateServiceBinding: () => {
        this.#planner.runner.version++;
        // Inversify patches the binding into its plans, beside those that it hides, and before it
        // has its scope and constraint.
        this.#hasPatchedPlans = this.#planner.hasPlanned;
        if (this.#gate && this.#hasPatchedPlans) this.#context.planResultCacheService.clearCache();
      },
    };
    this.#context.planResultCacheService.subscribe(this.#subscriber);
  }

  static of(candidate: object): V7Adapter | undefined {
    const container = candidate as Container;
    if (known.has(container) || typeof container.register !== 'function')
      return known.get(container);
    const given = access(container);
    return given && new V7Adapter(container, given);
  }

  get store(): V7Store {
    return V7Store.of(this.#context.bindingService, this.#context.activationService);
  }

  get stores(): V7Store[] {
    return (this.#stores ??= this.store.ancestry());
  }

  lookUp(id: unknown): V7Binding[] {
    return [...(this.#context.bindingService.get(id) ?? [])].map(bindingBehind);
  }

  descendsFrom(other: Adapter): boolean {
    // A container finds any binding of its ancestors by number, which is quicker than `stores`.
    const [id] = other.store.ids();
    const [binding] = other.store.get(id) ?? [];
    if (!binding) return (this.stores as unknown[]).includes(other.store);
    const [found] = this.#context.bindingService.getById(binding.order) ?? [];
    return !!found && bindingBehind(found) === binding;
  }

  ownerOf(binding: Binding, root: V7Adapter): Adapter {
    const level = this.stores.findIndex((store) => store.has(binding));
    const between = this.stores.slice(level, this.stores.indexOf(root.store));
    return between.reduceRight((parent, store) => known.get(store) ?? parent.#mirror(store), root);
  }

  plan(binding: V7Binding, origin?: Origin, outside?: Outside): Plan {
    if (!outside || this.#gate) return this.#plan(binding, origin);
    // Its own plan is the quickest, and the only one that the container's plugins see.
    try {
      const plan = this.#plan(binding, origin);
      if (!this.#hasPatchedPlans && staysInside(plan.node, this.store)) return plan;
    } catch {
      // That took in the singletons from outside as well. A failure that counts will come again.
    }
    return this.#viewThroughGate(outside).plan(binding, origin);
  }

  check(binding: V7Binding, origin?: Origin, outside?: Outside): void {
    if (outside && !this.#gate) {
      this.#viewThroughGate(outside).check(binding, origin);
      return;
    }
    // A plan from before the last change would show what it lacks only while it is resolved.
    if (this.#gate || this.#checkedVersion !== this.#planner.runner.version)
      this.#context.planResultCacheService.clearCache();
    this.#checkedVersion = this.#planner.runner.version;
    const { isChecking } = Gate;
    Gate.isChecking = true;
    try {
      this.#plan(binding, origin);
    } finally {
      Gate.isChecking = isChecking;
    }
  }

  /** Later releases do this by themselves for a child. In 7.6 it takes a plan, which is cut short. */
  autobind(id: unknown): void {
    if (!this.#autobinds || typeof id !== 'function') return;
    const undo = wrapMethod(this.#context.bindingService, 'set', (set, _raw) => {
      set();
      throw new Error('Carillon ended the resolution.');
    });
    try {
      this.#planner.plan({ serviceIdentifier: id });
    } catch {
      this.#autobinds = this.store.get(id) !== undefined;
    } finally {
      undo();
    }
  }

  createChild(outside: Outside): Adapter {
    if (!this.#gateForChildren?.isCurrent)
      this.#gateForChildren = new Gate(this, outside, () => false);
    this.#declaresConstructor ??= declaresConstructor(this.container);
    const like = this.#declaresConstructor ? undefined : this.container;
    const child = V7Adapter.#under(this.#gateForChildren, like);
    inheritMethods(child.container, this.container);
    return child;
  }

  deactivate({ raw }: V7Binding): unknown {
    setMethod(this.#context.bindingService, 'removeById', () => undefined);
    // Inversify 7 has no `unbindAsync`, as its `unbind` is that.
    const { container } = this;
    const identifier = { id: raw.id, [IS_BINDING_IDENTIFIER]: true };
    return (container.unbindAsync ?? container.unbind).call(container, identifier);
  }

  bindNamed(id: unknown, value: unknown, name: string | undefined): void {
    const binding = this.container.bind(id).toConstantValue(value);
    if (name === undefined) binding.whenDefault();
    else binding.whenNamed(name);
  }

  protected hookCalls(): void {
    hookGetters(this.container);
    // A child of our own is deactivated by `deactivate`.
    if (!this.#gate) hookUnbinding(this.container, this.#context);
  }

  static #under(gate: Gate, like?: Container): V7Adapter {
    const adapter = new V7Adapter(childOf(gate.container, like));
    adapter.#gate = gate;
    return adapter;
  }

  #viewThroughGate(outside: Outside): V7Adapter {
    if (this.#view && this.#view.#gate?.isCurrent) return this.#view;
    return (this.#view = V7Adapter.#under(new Gate(this, outside, (each) => this.store.has(each))));
  }

  #plan(binding: V7Binding, origin: Origin | undefined): RunnablePlan {
    const { raw, id } = binding;
    const [only, sibling] = this.lookUp(id);
    const isPlain = only === binding && !sibling && raw.isSatisfiedBy.name === 'always';
    return isPlain && !origin
      ? this.#planner.plan({ serviceIdentifier: id })
      : this.#planner.aim(raw, origin as Constraints | undefined);
  }

  /** A child that stands for a container which we know only by its store. */
  #mirror(store: V7Store): V7Adapter {
    const mirror = new V7Adapter(childOf(this.container));
    const { bindingService, activationService, planResultCacheService } = mirror.#context;
    setMethod(bindingService, 'getNonParentBindings', (id) =>
      store.bindings.getNonParentBindings(id),
    );
    setMethod(activationService, 'get', (id) => store.activations.get(id));
    const onChange = (): void => {
      planResultCacheService.clearCache();
    };
    // The mirror holds the handler, which the store does only weakly.
    mirror.onChange(onChange);
    store.watch(onChange);
    store.assumeAwaiting();
    known.set(store, mirror);
    return mirror;
  }
}
