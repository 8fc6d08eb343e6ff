// No public call picks one binding of several, nor returns an instance or a promise as the case may
// be. So a `get` is taken apart: Inversify makes its plan, which plugins see, and later runs it.
import { quietly } from '../../building/construction';
import { basePrototype, setMethod, wrapMethod } from '../patch';
import { hookGetters } from './calls';
import {
  type Access,
  type Constraints,
  type Container,
  type PlanKey,
  type BindingNode,
  type PlanResult,
  type RawBinding,
} from './internals';
import { type RunnablePlan, Runner } from './runner';

const AIM = Symbol('carillon');
const NOTHING: PlanResult['tree'] = { root: { bindings: undefined, resolve: () => undefined } };

export class Planner {
  readonly runner: Runner;
  /** Whether the container has made a plan since this was last set to false. */
  hasPlanned = false;
  readonly #get: Container['get'];
  #wanted: { readonly id: unknown; plan?: PlanResult; tree?: PlanResult['tree'] } | undefined;
  #lastHandler: unknown;

  constructor(
    private readonly container: Container,
    private readonly access: Access,
  ) {
    this.#get = basePrototype(container).get;
    this.runner = new Runner(container, access.context);
    this.#interceptLast();
    wrapMethod(container, 'register', (register, _plugin) => {
      register();
      this.#interceptLast();
    });
  }

  /** Plans what `get` would build. */
  plan(key: PlanKey): RunnablePlan {
    const cache = this.access.context.planResultCacheService;
    const node = quietly(() => (cache.get(key) ?? this.#planAnew(key)).tree.root.bindings);
    return this.runner.prepare(key.serviceIdentifier, node as BindingNode);
  }

  /** Plans one binding, whatever its constraint and its siblings, as if asked for at `origin`. */
  aim(raw: RawBinding, origin: Constraints | undefined): RunnablePlan {
    const { bindingService, planResultCacheService } = this.access.context;
    const { serviceIdentifier, id } = raw;
    const key = { serviceIdentifier, name: origin?.name, tag: { key: AIM, value: id } };
    const undo: (() => void)[] = [];
    const undoAll = (): void => {
      while (undo.length > 0) undo.pop()?.();
    };
    undo.push(
      setMethod(bindingService, 'getNonParentBindings', () => [raw]),
      setMethod(raw, 'isSatisfiedBy', (root: Constraints) => {
        undoAll();
        root.tags.clear();
        if (origin) undo.push(graft(root, origin));
        return true;
      }),
    );
    try {
      return this.plan(key);
    } finally {
      undoAll();
      // It is needed once, and would keep the instance after an unbind.
      if (raw.scope === 'Singleton') planResultCacheService.set(key, undefined);
    }
  }

  #planAnew({ serviceIdentifier, ...options }: PlanKey): PlanResult {
    const outer = this.#wanted;
    const wanted: typeof outer = (this.#wanted = { id: serviceIdentifier });
    try {
      this.#get.call(this.container, serviceIdentifier, options);
    } finally {
      this.#wanted = outer;
    }
    return Object.assign(wanted.plan as PlanResult, { tree: wanted.tree });
  }

  /** Once every plugin has seen a plan that is wanted, empties it for the rest of that `get`. */
  #interceptLast(): void {
    const handler = ({ serviceIdentifier }: PlanKey, plan: PlanResult): void => {
      if (!this.hasPlanned) hookGetters(this.runner.resolutionContext());
      this.hasPlanned = true;
      const wanted = this.#wanted;
      if (handler !== this.#lastHandler || !wanted || wanted.id !== serviceIdentifier) return;
      Object.assign(wanted, { plan, tree: plan.tree });
      plan.tree = NOTHING;
    };
    this.#lastHandler = handler;
    this.access.api.onPlan(handler);
  }
}

/** Gives the root of a plan the tags and ancestors of `origin`, until the result is called. */
function graft(root: Constraints, origin: Constraints): () => void {
  for (const [key, value] of origin.tags) root.tags.set(key, value);
  const prototype = Object.getPrototypeOf(root) as Constraints;
  const { getAncestor } = prototype;
  return setMethod(prototype, 'getAncestor', function (this: Constraints) {
    return getAncestor.call(this) ?? (this.tags === root.tags ? origin.getAncestor() : undefined);
  });
}
