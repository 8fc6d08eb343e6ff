// `get` drops a promise and throws, and `getAsync` always makes one. A listener needs the instance
// or the promise, as the case may be, so its plan is run as the root of one that catches the result.
import { isThenable } from '@carillon/toolbox';
import type { Plan } from '../adapter';
import { basePrototype } from '../patch';
import type {
  BindingNode,
  Cache,
  Container,
  PlanNode,
  PluginContext,
  RawBinding,
} from './internals';

const RUN = Symbol('carillon.run');
const TAGGED = { tag: { key: RUN, value: RUN } };
const EMPTY: Cache = { isRight: false, value: undefined };

/** Is returned or thrown through `get`, which sees no promise in it. */
class Result {
  constructor(readonly value: unknown) {}
}

function escape(promise: PromiseLike<unknown>): never {
  // eslint-disable-next-line @typescript-eslint/only-throw-error -- no error, and needs no stack
  throw new Result(promise);
}

/** Runs the plans of one container. */
export class Runner {
  /** Rises whenever Inversify's cached plans may have changed. */
  version = 0;
  /** The plan that the container finds when it is asked for `RUN`. */
  readonly #tree: { root: PlanNode } = { root: { bindings: undefined } };

  readonly #get: Container['get'];
  /** A subclass's `get` is shown the real identifier and instance, which takes longer. */
  readonly isOverridden: boolean;

  constructor(
    private readonly container: Container,
    private readonly context: PluginContext,
  ) {
    this.#get = container.get;
    this.isOverridden = container.get !== basePrototype(container).get;
  }

  prepare(id: unknown, node: BindingNode): RunnablePlan {
    const key = this.isOverridden
      ? { serviceIdentifier: id, ...TAGGED }
      : { serviceIdentifier: RUN };
    this.context.planResultCacheService.set(key, { tree: this.#tree });
    return new RunnablePlan(this, id, node);
  }

  run(plan: RunnablePlan): unknown {
    try {
      if (this.isOverridden) return this.#runAs(plan, this.#get, plan.serviceIdentifier, TAGGED);
      const result = this.#runAs(plan, this.#get, RUN);
      return plan.bindings === plan.node ? (result as Result).value : result;
    } catch (thrown) {
      if (thrown instanceof Result) return thrown.value;
      throw thrown;
    }
  }

  /** The object that the container hands to factories and hooks. A `restore` makes a new one. */
  resolutionContext(): object {
    const binding = { type: 'DynamicValue', scope: 'Transient', value: (given: object) => given };
    const root = { bindings: { binding }, resolve: ({ context }: { context: object }) => context };
    this.context.planResultCacheService.set({ serviceIdentifier: RUN }, { tree: this.#tree });
    return this.#runAs(root, basePrototype(this.container).get, RUN) as object;
  }

  #runAs(root: PlanNode, get: Container['get'], id: unknown, options?: object): unknown {
    const tree = this.#tree;
    const outer = tree.root;
    tree.root = root;
    try {
      return get.call(this.container, id, options);
    } finally {
      tree.root = outer;
    }
  }
}

export class RunnablePlan implements Plan, PlanNode {
  readonly #version: number;
  /** Up to 8.1.0, one function walks the nodes and reads this. Later, each has a `resolve`. */
  readonly bindings: BindingNode;

  constructor(
    private readonly runner: Runner,
    readonly serviceIdentifier: unknown,
    readonly node: BindingNode,
  ) {
    this.#version = runner.version;
    this.bindings = node.resolve ? node : withCatcher(node);
  }

  get isStale(): boolean {
    return this.#version !== this.runner.version;
  }

  resolve(params: unknown): unknown {
    const value = this.node.resolve?.(params);
    if (!this.runner.isOverridden) return new Result(value);
    return isThenable(value) ? escape(value) : value;
  }

  run(): unknown {
    return this.runner.run(this);
  }
}

function withCatcher(node: BindingNode): BindingNode {
  const [target, second] = node.redirections ?? [];
  if (target && !second) return withCatcher(target);
  return { ...node, binding: new Catcher(node.binding) as unknown as RawBinding };
}

/** A binding that poses as a singleton, as only a cache is handed the result as it is. */
class Catcher {
  readonly #singleton: RawBinding | undefined;

  constructor(raw: RawBinding) {
    const { cache: _cache, ...rest } = raw;
    Object.assign(this, rest, { scope: 'Singleton' });
    if (raw.scope === 'Singleton') this.#singleton = raw;
  }

  get cache(): Cache {
    return this.#singleton?.cache ?? EMPTY;
  }

  set cache(cache: Cache) {
    const singleton = this.#singleton;
    if (singleton) singleton.cache = cache;
    if (!isThenable(cache.value)) return;
    const store = (value: unknown): unknown => {
      this.cache = { isRight: true, value };
      return value;
    };
    escape(singleton ? cache.value.then(store) : cache.value);
  }
}
