import { isThenable, type Members, upsert } from '@carillon/core';
import { Construction, isQuiet, quietly } from '../../building/construction';
import { Binding } from '../binding';
import { classBehind, hasLifecycleMethod } from '../metadata';
import { watchProperty } from '../patch';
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

  get isSingleton(): boolean {
    return this.raw.scope === 'Singleton';
  }

  get isCached(): boolean {
    if (!this.isSingleton) return false;
    const cache = this.#cache;
    return !(cache instanceof EmptyCache) && cache.isRight;
  }

  get cached(): unknown {
    return this.isSingleton ? this.#cache.value : undefined;
  }

  get hasHooks(): boolean {
    const { kind, raw, implementation } = this;
    if (kind === 'dynamic' || raw.onActivation) return true;
    return kind === 'class' && hasLifecycleMethod(implementation, 'postConstruct');
  }

  get #cache(): Cache {
    return this.construction ? quietly(() => this.raw.cache) : this.raw.cache;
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

  /** The binding's own handler runs ahead of `@preDestroy`, whichever container lets go of it. */
  #watchDeactivation(): void {
    const { raw, kind, implementation } = this;
    const given = raw.onDeactivation;
    const own = given && ownHandlers.has(given) ? ownHandlers.get(given) : given;
    if (!own && !(kind === 'class' && hasLifecycleMethod(implementation, 'preDestroy'))) return;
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
