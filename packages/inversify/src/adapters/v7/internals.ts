// What Inversify 7.6 and later, and 8, give to a container plugin, as far as the adapter uses it.
import { isObject } from '@carillon/toolbox';
import type { InversifyContainer } from '../../container';
import { basePrototype, setMethod } from '../patch';

export interface Cache {
  readonly isRight: boolean;
  readonly value: unknown;
}

/** Where a service is asked for. */
export interface Constraints {
  readonly serviceIdentifier: unknown;
  readonly name: unknown;
  readonly tags: Map<unknown, unknown>;
  getAncestor: (this: Constraints) => Constraints | undefined;
}

export interface RawBinding {
  readonly id: number;
  readonly moduleId?: number | undefined;
  readonly serviceIdentifier: unknown;
  readonly type: string;
  readonly scope?: string;
  readonly implementationType?: unknown;
  readonly value?: unknown;
  readonly targetServiceIdentifier?: unknown;
  readonly onActivation?: unknown;
  onDeactivation?: ((instance: unknown) => unknown) | undefined;
  readonly isSatisfiedBy: (constraints: Constraints) => boolean;
  cache: Cache;
}

export interface BindingService {
  /** Looks in the parents too, and may autobind. */
  get(id: unknown): Iterable<RawBinding> | undefined;
  getChained(id: unknown): Iterable<RawBinding>;
  getById(id: number): Iterable<RawBinding> | undefined;
  getByModuleId(id: number): Iterable<RawBinding> | undefined;
  getNonParentBindings(id: unknown): Iterable<RawBinding> | undefined;
  getNonParentBoundServices(): Iterable<unknown>;
  set(binding: RawBinding): void;
  removeById(id: number): void;
  removeAllByModuleId(id: number): void;
  removeAllByServiceId(id: unknown): void;
  clone(): unknown;
}

export interface HandlerService {
  get(id: unknown): unknown;
  add(handler: unknown, relation: unknown): void;
}

export interface PlanNode {
  /** Reading it plans a node anew that a change has emptied. */
  readonly bindings: unknown;
  resolve?(params: unknown): unknown;
}

export interface BindingNode {
  readonly binding: RawBinding;
  readonly constructorParams?: readonly (PlanNode | undefined)[];
  readonly propertyParams?: ReadonlyMap<unknown, PlanNode>;
  readonly redirections?: readonly BindingNode[];
  resolve?(params: unknown): unknown;
}

export interface PlanResult {
  tree: { root: PlanNode };
}

export interface PlanKey {
  readonly serviceIdentifier: unknown;
  readonly name?: unknown;
  readonly tag?: { readonly key: unknown; readonly value: unknown };
}

/** Is held weakly. A parent's changes reach its children's subscribers too. */
export interface PlanSubscriber {
  clearCache(): void;
  invalidateServiceBinding(): void;
}

/** `restore` replaces all services but the last, so they are never kept. */
export interface PluginContext {
  readonly bindingService: BindingService;
  readonly activationService: HandlerService;
  readonly deactivationService: HandlerService;
  readonly planResultCacheService: {
    get(key: PlanKey): PlanResult | undefined;
    set(key: PlanKey, plan: PlanResult | undefined): void;
    subscribe(subscriber: PlanSubscriber): void;
    clearCache(): void;
  };
}

export interface PluginApi {
  onPlan(handler: (key: PlanKey, plan: PlanResult) => void): void;
}

export interface Container extends InversifyContainer {
  get: (id: unknown, options?: object) => unknown;
  readonly unbind: (id: unknown) => unknown;
  readonly unbindAsync?: (id: unknown) => unknown;
  register(plugin: typeof Probe): void;
  bind(id: unknown): {
    toConstantValue(value: unknown): { whenDefault(): unknown; whenNamed(name: string): unknown };
  };
}

export interface Access {
  readonly context: PluginContext;
  readonly api: PluginApi;
}

const IS_PLUGIN = Symbol.for('@inversifyjs/plugin/isPlugin');
let probed: Partial<Access> = {};

class Probe {
  readonly [IS_PLUGIN] = true;

  constructor(_container: unknown, context: PluginContext) {
    probed = { context };
  }

  load(api: PluginApi): void {
    probed = { ...probed, api };
  }
}

/** What a plugin of this container would be given, unless it is no container that we know. */
export function access(container: Container): Access | undefined {
  container.register(Probe);
  const { context, api } = probed;
  probed = {};
  const has = (service: unknown, ...methods: string[]): boolean =>
    isObject(service) && methods.every((method) => typeof service[method] === 'function');
  const isKnown =
    has(context?.bindingService, 'getChained', 'getNonParentBindings', 'set') &&
    has(context?.planResultCacheService, 'get', 'set', 'subscribe') &&
    has(api, 'onPlan');
  return isKnown && context && api ? { context, api } : undefined;
}

/** A child of the class of `like`. By default a plain one, as a subclass's constructor may bind or connect. */
export function childOf(parent: Container, like = basePrototype(parent)): Container {
  return new (like.constructor as new (options: object) => Container)({ parent });
}

/**
 * A service keeps its parent private, but passes on a look-up that it cannot answer. Changing a
 * class, even for one call, undoes V8's optimizations of it, so this is never done per request.
 */
export function parentOf<T extends object>(service: T, lookUp: keyof T): T | undefined {
  const prototype = Object.getPrototypeOf(service) as T;
  const method = prototype[lookUp] as (this: T, key: number) => unknown;
  const callers: T[] = [];
  const undo = setMethod(prototype, lookUp, function (this: T) {
    callers.push(this);
  });
  try {
    method.call(service, NaN);
  } finally {
    undo();
  }
  return callers[0];
}
