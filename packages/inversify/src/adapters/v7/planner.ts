// No public call picks one binding of several, nor returns an instance or a promise as the case may
// be. So a `get` is taken apart: Inversify makes its plan, which plugins see, and later runs it.
import { quietly } from '../../building/construction';
import { basePrototype, setMethod, wrapMethod } from '../patch';
import {
  type Access,
  type Constraints,
  type Container,
  type PlanKey,
  type PlanNode,
  type PlanResult,
  type RawBinding,
} from './internals';

const AIM = Symbol('carillon');
const RUN = Symbol('carillon.run');
const NOTHING: PlanNode = { bindings: undefined, resolve: () => undefined };

/** Takes a service as a property, and hides it, so that `get` sees no promise to throw over. */
class Box {
  constructor(public content?: unknown) {}

  set service(value: unknown) {
    this.content = value;
  }
}

const BOX = {
  binding: {
    type: 'Instance',
    scope: 'Transient',
    implementationType: Box,
    serviceIdentifier: RUN,
  },
  classMetadata: {
    properties: new Map([['service', {}]]),
    lifecycle: { postConstructMethodNames: new Set() },
  },
  constructorParams: [],
};

export class Planner {
  /** Whether the container has made a plan since this was last set to false. */
  hasPlanned = false;
  readonly #get: Container['get'];
  /** What the container finds when it is asked for `RUN`. */
  readonly #carrier: PlanResult = { tree: { root: NOTHING } };
  #wanted: { readonly id: unknown; plan?: PlanResult; tree?: PlanResult['tree'] } | undefined;
  #lastHandler: unknown;

  constructor(
    private readonly container: Container,
    private readonly access: Access,
  ) {
    this.#get = basePrototype(container).get;
    this.#interceptLast();
    wrapMethod(container, 'register', (register, _plugin) => {
      register();
      this.#interceptLast();
    });
  }

  /** Plans what `get(id)` would build. The result builds it, and gives an instance or a promise. */
  plan(key: PlanKey): () => unknown {
    const cache = this.access.context.planResultCacheService;
    const root = quietly(() => {
      const { root } = (cache.get(key) ?? this.#planAnew(key)).tree;
      return root.bindings === undefined ? NOTHING : root;
    });
    const boxed = {
      serviceIdentifier: key.serviceIdentifier,
      bindings: { ...BOX, propertyParams: new Map([['service', root]]) },
      resolve: (params: unknown) => new Box(root.resolve?.(params)),
    };
    const { tree } = this.#carrier;
    cache.set({ serviceIdentifier: RUN }, this.#carrier);
    return () => {
      const outer = tree.root;
      tree.root = boxed;
      try {
        return (this.#get.call(this.container, RUN) as Box).content;
      } finally {
        tree.root = outer;
      }
    };
  }

  /** Plans one binding, whatever its constraint and its siblings, as if asked for at `origin`. */
  aim(raw: RawBinding, origin: Constraints | undefined): () => unknown {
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
      this.hasPlanned = true;
      const wanted = this.#wanted;
      if (handler !== this.#lastHandler || !wanted || wanted.id !== serviceIdentifier) return;
      Object.assign(wanted, { plan, tree: plan.tree });
      plan.tree = { root: NOTHING };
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
