import { isObject, show, upsert } from '@carillon/toolbox';
import { resolving } from '../../building/construction';
import { Adapter, type Origin, type Outside, type Plan } from '../adapter';
import type { Binding } from '../binding';
import { inheritMethods, setMethod, wrapMethod } from '../patch';
import { type RawBinding, V6Binding } from './binding';
import { ancestry, type Container, type Context, type Request } from './internals';
import { V6Store } from './store';

const known = new WeakMap<object, V6Adapter>();
const PLANNED = new Error('Carillon ended the resolution.');

/** One `get`. */
interface Call {
  readonly outside: Outside | undefined;
  /** What the first look-up finds, whatever else is bound under its identifier. */
  aim?: RawBinding | undefined;
  /** Ends the call once it has its plan. */
  readonly isPlanOnly?: boolean;
  context?: Context;
}

/** Reads Inversify 6.2, which has no API for it, through its private members. */
export class V6Adapter extends Adapter<V6Binding> {
  /** What factories and hooks get as `context.container` in a scope. */
  #guarded: Container | undefined;

  private constructor(readonly container: Container) {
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
  plan(binding: V6Binding, origin?: Origin, outside?: Outside): Plan {
    return { isStale: true, run: () => this.#ask(binding, origin, { outside }) };
  }

  check(binding: V6Binding, origin?: Origin, outside?: Outside): void {
    const call: Call = { outside, isPlanOnly: true };
    try {
      this.#ask(binding, origin, call);
    } catch (error) {
      if (error !== PLANNED) throw error;
    }
    const inspect = (request: Request | undefined): void => {
      for (const raw of request?.bindings ?? []) {
        const { singleton } = raw as Partial<Delegate>;
        if (singleton) outside?.check(singleton, this, request);
        else if (V6Binding.of(raw).kind === 'alias') this.#checkAlias(V6Binding.of(raw), outside);
      }
      request?.childRequests.forEach(inspect);
    };
    inspect(call.context?.plan.rootRequest);
  }

  autobind(id: unknown): void {
    const { container } = this;
    if (!container.options.autoBindInjectable || typeof id !== 'function') return;
    if (container._metadataReader.getConstructorMetadata(id).compilerGeneratedMetadata)
      container.bind(id).toSelf();
  }

  createChild(outside: Outside): Adapter {
    const child = V6Adapter.#of(this.container.createChild());
    inheritMethods(child.container, this.container);
    child.#guarded = child.container;
    setMethod(child.container, '_get', child.#guardedGet(outside));
    return child;
  }

  deactivate({ raw }: V6Binding): unknown {
    return this.container._deactivateIfSingleton(raw);
  }

  bindNamed(id: unknown, value: unknown, name: string | undefined): void {
    const binding = this.container.bind(id).toConstantValue(value);
    if (name === undefined) binding.whenTargetIsDefault();
    else binding.whenTargetNamed(name);
  }

  protected hookCalls(): void {
    setMethod(this.container, '_get', resolving(this.container._get));
  }

  #guardedGet(outside: Outside): Container['_get'] {
    return resolving((args: object) => this.#send(args, { outside }));
  }

  #guardedContainer(outside: Outside): Container {
    if (this.#guarded) return this.#guarded;
    const get = this.#guardedGet(outside);
    this.#guarded = new Proxy(this.container, {
      get: (container, name) => (name === '_get' ? get : (Reflect.get(container, name) as unknown)),
    });
    known.set(this.#guarded, this);
    return this.#guarded;
  }

  /** An alias is a dynamic value in this major, so the planner does not look behind it. */
  #checkAlias({ subject: id }: Binding, outside: Outside | undefined): void {
    const targets = this.bindingsOf(id);
    if (targets.length === 0)
      throw new Error(`No matching bindings found for serviceIdentifier: ${show(id)}`);
    for (const target of targets) {
      if (outside && target.isSingleton) outside.check(target, this, undefined);
      else this.check(target, undefined, outside);
    }
  }

  /** Makes a request that only this one binding satisfies. */
  #ask({ id, raw }: V6Binding, origin: Origin | undefined, call: Call): unknown {
    const { constraint } = raw;
    const { key, value } = constraint.metaData ?? {};
    call.aim = raw;
    raw.constraint = ({ parentContext }: Request) => {
      raw.constraint = constraint;
      call.aim = undefined;
      // Not left to `#send`, as a middleware may drop its interceptor.
      this.#enter(parentContext, call);
      if (origin) graft(parentContext, origin as Request);
      return true;
    };
    try {
      return this.#send({ serviceIdentifier: id, isMultiInject: false, key, value }, call);
    } finally {
      raw.constraint = constraint;
    }
  }

  /** Does what `_get` does, and answers the planner's look-ups where they are to differ. */
  #send(args: object, call: Call): unknown {
    const { container, store } = this;
    const outer = store.answerWith((id) =>
      call.aim && call.aim.serviceIdentifier === id ? [call.aim] : this.#inherited(id, call),
    );
    const contextInterceptor = (context: Context): Context => {
      store.answerWith(outer);
      if (call.isPlanOnly) throw PLANNED;
      this.#enter(context, call);
      return context;
    };
    const send = (!call.isPlanOnly && container._middleware) || container._planAndResolve();
    try {
      return send(Object.assign({ contextInterceptor, targetType: 'Variable' }, args));
    } finally {
      store.answerWith(outer);
    }
  }

  #enter(context: Context, call: Call): void {
    call.context = context;
    if (call.outside) context.container = this.#guardedContainer(call.outside);
  }

  /** What a scope inherits under an identifier, with a delegate in place of each singleton. */
  #inherited(id: unknown, call: Call): RawBinding[] | undefined {
    const { outside } = call;
    if (!outside || this.store.get(id)) return undefined;
    if (this.bindingsOf(id).length === 0) outside.root.autobind(id);
    const found = this.bindingsOf(id).map((binding) =>
      binding.isSingleton
        ? new Delegate(binding, () => outside.build(binding, this, call.context?.currentRequest))
        : binding.raw,
    );
    return found.length > 0 ? found : undefined;
  }
}

/** Passes for a singleton that is built: it has no dependencies to plan, and no hooks to run. */
class Delegate implements RawBinding {
  readonly type = 'DynamicValue';
  /** Is called where the singleton is `null`, which does not count as built. */
  readonly dynamicValue = (): null => null;
  readonly scope = 'Singleton';
  id: number;
  readonly serviceIdentifier: unknown;
  readonly implementationType: unknown;
  constraint: RawBinding['constraint'];
  cache: unknown;

  constructor(
    readonly singleton: V6Binding,
    private readonly build: () => unknown,
  ) {
    ({
      id: this.id,
      serviceIdentifier: this.serviceIdentifier,
      implementationType: this.implementationType,
      constraint: this.constraint,
    } = singleton.raw);
  }

  /** Inversify reads this when it needs the instance, and then takes `cache`. */
  get activated(): boolean {
    this.cache = this.build();
    return true;
  }

  set activated(_isActivated: boolean) {
    // The singleton's own binding has been told.
  }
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
  const undo = wrapMethod(context, 'addPlan', (add, { rootRequest }) => {
    undo();
    add();
    Object.assign(rootRequest, {
      target: origin.target,
      parentRequest: copy(origin.parentRequest),
    });
  });
}
