import { isThenable, type Members, upsert } from '@carillon/toolbox';
import { Construction, isQuiet, quietly } from '../../building/construction';
import { Binding } from '../binding';
import { hasLifecycleMethod } from '../metadata';
import { watchProperty } from '../patch';
import { callsFactory, classBehind } from '../recipe';
import type { Cache, RawBinding } from './internals';

const KINDS: Readonly<Record<string, Binding['kind']>> = {
  Instance: 'class',
  ConstantValue: 'constant',
  DynamicValue: 'dynamic',
  ResolvedValue: 'dynamic',
  ServiceRedirection: 'alias',
};
/** One of these is read just before the application's code runs. */
const SOURCES = ['implementationType', 'value', 'factory', 'provider'];

const known = new WeakMap<RawBinding, V7Binding>();
/** The application's deactivation handler, by ours around it. A snapshot copies ours. */
const ownHandlers = new WeakMap<object, RawBinding['onDeactivation']>();

/** Tells when it is asked. Inversify replaces it with the instance, and so takes the hook off. */
class EmptyCache implements Cache {
  readonly value = undefined;
  readonly #binding: V7Binding;

  constructor(binding: V7Binding) {
    this.#binding = binding;
  }

  get isRight(): boolean {
    if (!isQuiet()) this.#binding.requested();
    return false;
  }
}

/** A binding of Inversify 7 or 8. */
export class V7Binding extends Binding {
  readonly id: unknown;
  readonly order: number;
  readonly kind: Binding['kind'];
  readonly subject: unknown;
  readonly implementation: unknown;

  private constructor(readonly raw: RawBinding) {
    super();
    this.id = raw.serviceIdentifier;
    this.order = raw.id;
    this.kind = KINDS[raw.type] ?? 'other';
    this.implementation = raw.implementationType;
    this.subject = classBehind(raw.implementationType) ?? raw.targetServiceIdentifier ?? raw.value;
  }

  static of(this: void, raw: RawBinding): V7Binding {
    return upsert(known, raw, () => new V7Binding(raw));
  }

  get scope(): string {
    return this.raw.scope ?? 'Transient';
  }

  get isSingleton(): boolean {
    return this.raw.scope === 'Singleton';
  }

  get isCached(): boolean {
    const cache = this.#cache;
    return !!cache && !(cache instanceof EmptyCache) && cache.isRight;
  }

  get cached(): unknown {
    return this.#cache?.value;
  }

  get hasHooks(): boolean {
    const { kind, raw, implementation } = this;
    if (kind === 'dynamic' || raw.onActivation || callsFactory(implementation)) return true;
    return kind === 'class' && hasLifecycleMethod(implementation, 'postConstruct');
  }

  get hasTeardown(): boolean {
    const { kind, raw, implementation } = this;
    return (
      !!raw.onDeactivation || (kind === 'class' && hasLifecycleMethod(implementation, 'preDestroy'))
    );
  }

  get #cache(): Cache | undefined {
    return this.isSingleton ? quietly(() => this.raw.cache) : undefined;
  }

  watch(): void {
    if (this.isCached) this.#watchDeactivation();
    else if (this.kind !== 'alias') this.raw.cache = new EmptyCache(this);
  }

  requested(): void {
    this.#watchDeactivation();
    const construction = Construction.request(this);
    if (!construction) return;
    const { raw } = this;
    const unwatchCache = watchProperty(raw, 'cache', {
      beforeGet: () => void Construction.request(this),
      afterSet: ({ value }) => {
        if (isThenable(value)) construction.suspend();
        else construction.finish();
        // Success is stored too. Any other thenable may do its work anew for each `then`.
        if (isPromise(value)) value.then(undefined, construction.finish);
      },
    });
    const source = construction.isUncertain && SOURCES.find((name) => name in raw);
    const unwatchSource =
      source &&
      watchProperty(raw as unknown as Members, source, {
        beforeGet: () => void (construction.isUncertain &&= isQuiet()),
      });
    construction.onFinish = () => {
      unwatchCache();
      if (unwatchSource) unwatchSource();
    };
  }

  /**
   * For the time of an unbind, which reads the cache to see that it is filled, and again as the
   * service's turn comes. The result ends that time.
   */
  expectDeactivation(): () => void {
    let reads = 0;
    return watchProperty(this.raw, 'cache', {
      beforeGet: () => {
        if (!isQuiet() && ++reads === 2) this.beginDeactivation();
      },
    });
  }

  /** Sees the unbinds that no watched container is asked for: from 8.3 on, ahead of `@preDestroy`. */
  #watchDeactivation(): void {
    if (!this.hasTeardown) return;
    const { raw } = this;
    const given = raw.onDeactivation;
    const own = given && ownHandlers.has(given) ? ownHandlers.get(given) : given;
    raw.onDeactivation = (instance) => {
      this.beginDeactivation();
      return own?.(instance);
    };
    ownHandlers.set(raw.onDeactivation, own);
  }
}

function isPromise(value: unknown): value is Promise<unknown> {
  return Object.prototype.toString.call(value) === '[object Promise]';
}
