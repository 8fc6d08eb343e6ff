// `get` drops a promise and throws, and `getAsync` always makes one. A listener needs the instance
// or the promise, as the case may be, so its plan is run as the root of one that catches the result.
import { isThenable } from '@carillon/core';
import type { Plan } from '../adapter';
import type { BindingNode, Cache, PlanNode, PluginContext, RawBinding } from './internals';

const RUN = Symbol('carillon.run');
const EMPTY: Cache = { isRight: false, value: undefined };

/** Is returned or thrown through `get`, which sees no promise in it. */
class Result {
  constructor(readonly value: unknown) {}
}

/** Runs the plans of one container. */
export class Runner {
  /** Rises whenever Inversify's cached plans may have changed. */
  version = 0;
  /** The plan that the container finds when it is asked for `RUN`. */
  readonly #tree: { root: PlanNode } = { root: { bindings: undefined } };

  constructor(
    private readonly get: (id: unknown) => unknown,
    private readonly context: PluginContext,
  ) {}

  prepare(node: BindingNode): RunnablePlan {
    this.context.planResultCacheService.set({ serviceIdentifier: RUN }, { tree: this.#tree });
    return new RunnablePlan(this, node);
  }

  run(plan: RunnablePlan): unknown {
    const tree = this.#tree;
    const outer = tree.root;
    tree.root = plan;
    try {
      const result = this.get(RUN);
      return plan.bindings === plan.node ? (result as Result).value : result;
    } catch (thrown) {
      if (thrown instanceof Result) return thrown.value;
      throw thrown;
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
    readonly node: BindingNode,
  ) {
    this.#version = runner.version;
    this.bindings = node.resolve ? node : withCatcher(node);
  }

  get isStale(): boolean {
    return this.#version !== this.runner.version;
  }

  resolve(params: unknown): Result {
    return new Result(this.node.resolve?.(params));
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
    // eslint-disable-next-line @typescript-eslint/only-throw-error -- no error, and needs no stack
    throw new Result(singleton ? cache.value.then(store) : cache.value);
  }
}
