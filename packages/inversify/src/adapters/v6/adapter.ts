import { isObject, show, upsert } from '@carillon/core';
import { resolving } from '../../building/construction';
import { Adapter, type Origin, type Outside, type Plan } from '../adapter';
import type { Binding } from '../binding';
import { setMethod, wrapMethod } from '../patch';
import { type RawBinding, V6Binding } from './binding';
import { ancestry, type Container, type Context, type Request } from './internals';
import { V6Store } from './store';

const known = new WeakMap<object, V6Adapter>();
/** The singleton behind each binding that stands for one in a scope's plan. */
const delegated = new WeakMap<RawBinding, V6Binding>();

interface Call {
  /** What the first look-up finds, whatever else is bound under its identifier. */
  aim?: RawBinding | undefined;
  /** Ends the call with the plan, in place of building it. */
  readonly inspect?: (root: Request) => void;
}

/** Reads Inversify 6.2, which has no API for it, through its private members. */
export class V6Adapter extends Adapter {
  #outside: Outside | undefined;

  private constructor(
    readonly container: Container,
    /** What factories and hooks get as `context.container`. */
    private readonly face = container,
  ) {
    super();
  }

  static of(this: void, candidate: object): V6Adapter | undefined {
    const { _bindingDictionary: dictionary, _get: get } = candidate as Record<string, unknown>;
    const isReadable =
      isObject(dictionary) && typeof dictionary.getMap === 'function' && typeof get === 'function';
    return isReadable ? V6Adapter.#of(candidate as Container) : undefined;
  }

  static #of(container: Container): V6Adapter {
    return upsert(known, container, () => new V6Adapter(container));
  }

  get store(): V6Store {
    return V6Store.of(this.container);
  }

  get stores(): V6Store[] {
    return ancestry(this.container).map(V6Store.of);
  }

  lookUp(id: unknown): readonly Binding[] {
    return this.bindingsOf(id);
  }

  descendsFrom(other: Adapter): boolean {
    return (this.stores as unknown[]).includes(other.store);
  }

  ownerOf(binding: Binding): Adapter {
    const owner = ancestry(this.container).find((each) => V6Store.of(each).has(binding));
    return owner ? V6Adapter.#of(owner) : this;
  }

  /** This major plans as a part of each `get`, and keeps nothing. */
  plan(binding: V6Binding, origin?: Origin): Plan {
    return { isStale: true, run: () => this.#ask(binding, origin as Request | undefined, {}) };
  }

  check(binding: V6Binding, origin?: Origin): void {
    const inspect = (request: Request): void => {
      for (const raw of request.bindings) {
        const singleton = delegated.get(raw);
        if (singleton) this.#outside?.check(singleton, this, request);
        else if (V6Binding.of(raw).kind === 'alias') this.#checkAlias(V6Binding.of(raw).subject);
      }
      request.childRequests.forEach(inspect);
    };
    this.#ask(binding, origin as Request | undefined, { inspect });
  }

  autobind(id: unknown): void {
    const { container } = this;
    if (!container.options.autoBindInjectable || typeof id !== 'function') return;
    if (container._metadataReader.getConstructorMetadata(id).compilerGeneratedMetadata)
      container.bind(id).toSelf();
  }

  createChild(outside: Outside): Adapter {
    return V6Adapter.#of(this.container.createChild()).#guard(outside);
  }

  guarded(outside: Outside): Adapter {
    if (this.#outside) return this;
    const face = Object.create(this.container) as Container;
    known.set(face, this);
    return new V6Adapter(this.container, face).#guard(outside);
  }

  bindNamed(id: unknown, value: unknown, name: string | undefined): void {
    const binding = this.container.bind(id).toConstantValue(value);
    if (name === undefined) binding.whenTargetIsDefault();
    else binding.whenTargetNamed(name);
  }

  protected hookCalls(): void {
    setMethod(this.container, '_get', resolving(this.container._get));
  }

  #guard(outside: Outside): this {
    this.#outside = outside;
    setMethod(
      this.face,
      '_get',
      resolving((args: object) => this.#send(args, {})),
    );
    return this;
  }

  /** An alias is a dynamic value in this major, so the planner does not look behind it. */
  #checkAlias(id: unknown): void {
    const targets = this.bindingsOf(id) as V6Binding[];
    if (targets.length === 0)
      throw new Error(`No matching bindings found for serviceIdentifier: ${show(id)}`);
    for (const target of targets) {
      if (this.#isOutside(target)) this.#outside?.check(target, this, undefined);
      else this.check(target);
    }
  }

  /** Makes a request that only this one binding satisfies. */
  #ask({ id, raw }: V6Binding, origin: Request | undefined, call: Call): unknown {
    const { key, value } = raw.constraint.metaData ?? {};
    call.aim = raw;
    const undo = setMethod(raw, 'constraint', ({ parentContext }: Request) => {
      undo();
      call.aim = undefined;
      if (origin) graft(parentContext, origin);
      return true;
    });
    try {
      return this.#send({ serviceIdentifier: id, isMultiInject: false, key, value }, call);
    } finally {
      undo();
    }
  }

  /** Does what `_get` does, and answers the planner's look-ups where they are to differ. */
  #send(args: object, call: Call): unknown {
    const { container } = this;
    let planned: Context | undefined;
    const find = (id: unknown): RawBinding[] | undefined =>
      call.aim && call.aim.serviceIdentifier === id
        ? [call.aim]
        : this.#inherited(id, () => planned?.currentRequest);
    const dictionary = container._bindingDictionary;
    const undo = [
      wrapMethod(dictionary, 'hasKey', (hasKey, id) => !!find(id) || hasKey()),
      wrapMethod(dictionary, 'get', (get, id) => find(id) ?? get()),
    ];
    const endPlanning = (): void => {
      while (undo.length > 0) undo.pop()?.();
    };
    const contextInterceptor = (context: Context): Context => {
      endPlanning();
      planned = Object.assign(context, { container: this.face });
      if (call.inspect) throw new Error('Carillon ended the resolution.');
      return context;
    };
    const send = (!call.inspect && container._middleware) || container._planAndResolve();
    try {
      return send({ ...args, contextInterceptor, targetType: 'Variable' });
    } catch (error) {
      if (!call.inspect || !planned) throw error;
      call.inspect(planned.plan.rootRequest);
      return undefined;
    } finally {
      endPlanning();
    }
  }

  /** What a scope inherits under an identifier, with a delegate in place of each singleton. */
  #inherited(id: unknown, request: () => Request | undefined): RawBinding[] | undefined {
    const outside = this.#outside;
    if (!outside || this.store.get(id)) return undefined;
    if (this.bindingsOf(id).length === 0) outside.root.autobind(id);
    const bindings = this.bindingsOf(id) as V6Binding[];
    if (bindings.length === 0) return undefined;
    return bindings.map((binding) =>
      binding.isSingleton
        ? delegate(binding, () => outside.build(binding, this, request()))
        : binding.raw,
    );
  }

  #isOutside(binding: Binding): boolean {
    return !!this.#outside && binding.isSingleton && !this.store.has(binding);
  }
}

/** Passes for a singleton that is built: it has no dependencies to plan, and no hooks to run. */
function delegate(binding: V6Binding, build: () => unknown): RawBinding {
  const { id, serviceIdentifier, implementationType, constraint, scope } = binding.raw;
  const raw = {
    ...{ id, serviceIdentifier, implementationType, constraint, scope },
    type: 'ConstantValue',
    cache: undefined as unknown,
  };
  const result = Object.defineProperty(raw as RawBinding, 'activated', {
    get: () => ((raw.cache = build()), true),
    set: () => undefined,
  });
  delegated.set(result, binding);
  return result;
}

/** Puts the root of a plan where `origin` stands in another, without keeping that one's services. */
function graft(context: Context, origin: Request): void {
  const copy = (request: Request | null): unknown =>
    request &&
    Object.assign(Object.create(Object.getPrototypeOf(request) as object) as object, request, {
      bindings: request.bindings.map(({ serviceIdentifier, implementationType }) => ({
        serviceIdentifier,
        implementationType,
      })),
      childRequests: [],
      parentContext: context,
      parentRequest: copy(request.parentRequest),
      requestScope: null,
    });
  wrapMethod(context, 'addPlan', (add, { rootRequest }) => {
    add();
    Object.assign(rootRequest, {
      target: origin.target,
      parentRequest: copy(origin.parentRequest),
    });
  });
}
