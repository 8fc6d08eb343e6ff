import { flatMap, isObject, isThenable } from '@carillon/core';
import type { Adapter, Binding, ChangeHandler } from './adapter';
import { wrapMethod } from './patch';
import { type Cache, type RawBinding, V7Binding } from './v7-binding';

interface BindingService {
  getBoundServices(): Iterable<unknown>;
  getNonParentBoundServices(): Iterable<unknown>;
  getNonParentBindings(id: unknown): Iterable<RawBinding> | undefined;
  getById(id: number): Iterable<RawBinding> | undefined;
  get(id: unknown): Iterable<RawBinding> | undefined;
  set(binding: RawBinding): void;
}

interface PlanCacheSubscriber {
  clearCache(): void;
  invalidateServiceBinding(change: { binding: RawBinding }): void;
}

/** What a container plugin is given. `restore` replaces `bindingService`, so it is never kept. */
interface PluginContext {
  readonly bindingService: BindingService;
  readonly activationService: { get(id: unknown): unknown };
  readonly planResultCacheService: {
    subscribe(subscriber: PlanCacheSubscriber): void;
    clearCache(): void;
  };
}

type Getter = 'get' | 'getAll' | 'getAsync' | 'getAllAsync';

interface Container extends Record<Getter, (id: unknown, options?: object) => unknown> {
  register(plugin: new (container: unknown, context: PluginContext) => object): void;
  bind(id: unknown): {
    toConstantValue(value: unknown): { whenDefault(): unknown; whenNamed(name: string): unknown };
  };
}

const IS_PLUGIN = Symbol.for('@inversifyjs/plugin/isPlugin');
const PLAN_KEY = Symbol('carillon');
const EMPTY: Cache = { isRight: false, value: undefined };

/** Leaves `get` early: with a promise, which it would drop and throw over, or before it builds. */
class Exit extends Error {
  constructor(readonly result?: unknown) {
    super('Carillon ended the resolution.');
  }
}

/** Reads Inversify 7.6 and later, and 8, through the context that they give to plugins. */
export class V7Adapter implements Adapter {
  /** Inversify holds its subscribers weakly. */
  #subscriber: PlanCacheSubscriber | undefined;
  /** From before `wrapResolutions`, so that nothing comes between a stand-in and its look-up. */
  readonly #get: Container['get'];
  #isPlanning = false;
  #arePlansFresh = false;
  #patched: BindingService | undefined;
  /** What the next look-up of its identifier finds instead of the real bindings. */
  #standIn: RawBinding | undefined;
  readonly #standIns = new WeakMap<RawBinding, RawBinding>();

  private constructor(
    private readonly container: Container,
    private readonly context: PluginContext,
  ) {
    this.#get = container.get.bind(container);
  }

  static for(candidate: object): V7Adapter | undefined {
    const container = candidate as Container;
    if (typeof container.register !== 'function') return undefined;
    let context: PluginContext | undefined;
    container.register(
      class {
        readonly [IS_PLUGIN] = true;
        readonly load = (): undefined => undefined;
        constructor(_container: unknown, given: PluginContext) {
          context = given;
        }
      },
    );
    const has = (service: unknown, ...methods: string[]): boolean =>
      isObject(service) && methods.every((method) => typeof service[method] === 'function');
    const lookUps = ['get', 'getById', 'getBoundServices', 'getNonParentBoundServices'];
    return context &&
      has(context.bindingService, ...lookUps, 'getNonParentBindings', 'set') &&
      has(context.activationService, 'get') &&
      has(context.planResultCacheService, 'subscribe')
      ? new V7Adapter(container, context)
      : undefined;
  }

  bindings(): Binding[] {
    return this.#bindingsUnder(this.context.bindingService.getBoundServices());
  }

  ownBindings(): Binding[] {
    return this.#bindingsUnder(this.context.bindingService.getNonParentBoundServices());
  }

  bindingsOf(id: unknown): Binding[] {
    return this.#bindingsUnder([id]);
  }

  owns({ id, raw }: V7Binding): boolean {
    return [...(this.context.bindingService.getNonParentBindings(id) ?? [])].includes(raw);
  }

  mayAwait(binding: V7Binding): boolean {
    return binding.hasOwnHooks || this.context.activationService.get(binding.id) !== undefined;
  }

  descendsFrom(other: Adapter): boolean {
    if (!(other instanceof V7Adapter)) return false;
    // A container keeps its parent private, but finds any binding of its ancestors by number.
    const theirs = other.context.bindingService;
    const [id] = theirs.getNonParentBoundServices();
    const [raw] = theirs.getNonParentBindings(id) ?? [];
    return !!raw && [...(this.context.bindingService.getById(raw.id) ?? [])].includes(raw);
  }

  resolve(binding: V7Binding): unknown {
    const build = (): unknown => this.#build(binding.raw);
    return binding.isSingleton ? binding.fromCache(build) : build();
  }

  plan({ raw }: V7Binding): void {
    const { planResultCacheService } = this.context;
    // A plan from before the last change would show what it lacks only while it is resolved.
    if (!this.#arePlansFresh) planResultCacheService.clearCache();
    this.#arePlansFresh = this.#subscriber !== undefined;
    this.#isPlanning = true;
    try {
      this.#build(raw);
    } finally {
      this.#isPlanning = false;
    }
  }

  watch(handler: ChangeHandler): void {
    let watched: BindingService | undefined;
    // In later releases of 7, and in 8, autobinding adds its binding without a word to the subscribers.
    const watchAdditions = (): void => {
      if (watched === this.context.bindingService) return;
      watched = this.context.bindingService;
      wrapMethod(watched, 'set', (set, binding) => {
        set();
        handler(V7Binding.of(binding));
      });
    };
    watchAdditions();
    this.#subscriber = {
      clearCache: () => {
        watchAdditions();
        handler(undefined);
      },
      invalidateServiceBinding: ({ binding }) => {
        this.#arePlansFresh = false;
        handler(V7Binding.of(binding));
      },
    };
    this.context.planResultCacheService.subscribe(this.#subscriber);
  }

  wrapResolutions(around: <T>(resolve: () => T) => T): void {
    for (const getter of ['get', 'getAll', 'getAsync', 'getAllAsync'] as const) {
      wrapMethod(this.container, getter, around);
    }
  }

  bindNamed(id: unknown, value: unknown, name: string | undefined): void {
    const binding = this.container.bind(id).toConstantValue(value);
    if (name === undefined) binding.whenDefault();
    else binding.whenNamed(name);
  }

  #bindingsUnder(ids: Iterable<unknown>): Binding[] {
    const { bindingService } = this.context;
    return flatMap(ids, (id) => bindingService.get(id) ?? []).map(V7Binding.of);
  }

  /**
   * No public call picks one binding of several, nor returns an instance or a promise as the case
   * may be. So the container plans for a stand-in, and keeps that plan under a private tag.
   */
  #build(raw: RawBinding): unknown {
    this.#patchLookUp();
    this.#standIn = this.#standIns.get(raw) ?? this.#makeStandIn(raw);
    try {
      return this.#get(raw.serviceIdentifier, { tag: { key: PLAN_KEY, value: raw.id } });
    } catch (error) {
      if (error instanceof Exit) return error.result;
      throw error;
    } finally {
      this.#standIn = undefined;
    }
  }

  /** The binding with no constraint, posing as an unbuilt singleton to be handed the raw result. */
  #makeStandIn(raw: RawBinding): RawBinding {
    const standIn = Object.create(raw, {
      isSatisfiedBy: { value: () => true },
      scope: { value: 'Singleton' },
      cache: {
        get: (): Cache => {
          // Planning is over, or was cached: dependencies must find the real bindings.
          this.#standIn = undefined;
          if (this.#isPlanning) throw new Exit();
          return EMPTY;
        },
        set: ({ value }: Cache) => {
          if (isThenable(value)) throw new Exit(value);
        },
      },
    }) as RawBinding;
    this.#standIns.set(raw, standIn);
    return standIn;
  }

  #patchLookUp(): void {
    if (this.#patched === this.context.bindingService) return;
    this.#patched = this.context.bindingService;
    wrapMethod(this.#patched, 'getNonParentBindings', (lookUp, id) => {
      const standIn = this.#standIn;
      if (!standIn || standIn.serviceIdentifier !== id) return lookUp();
      this.#standIn = undefined;
      return [standIn];
    });
  }
}
