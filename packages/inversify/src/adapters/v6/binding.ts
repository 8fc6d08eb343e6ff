import { classOf, isObject, isThenable, upsert } from '@carillon/toolbox';
import { Construction, isBuildingListener, quietly } from '../../building/construction';
import { Binding } from '../binding';
import { reflect, V6_POST_CONSTRUCT } from '../metadata';
import { setMethod, watchProperty } from '../patch';
import { callsFactory, classBehind } from '../recipe';

export interface RawBinding {
  id: number;
  readonly serviceIdentifier: unknown;
  readonly type: string;
  readonly scope: string;
  readonly implementationType: unknown;
  readonly dynamicValue?: ((context: unknown) => unknown) | null;
  constraint: {
    (request: never): boolean;
    readonly metaData?: { key: unknown; value: unknown };
  };
  readonly onActivation?: unknown;
  readonly onDeactivation?: unknown;
  cache: unknown;
  activated: boolean;
}

const KINDS: Readonly<Record<string, Binding['kind']>> = {
  Instance: 'class',
  ConstantValue: 'constant',
  DynamicValue: 'dynamic',
};

const known = new WeakMap<RawBinding, V6Binding>();
const aliasFunctions = new WeakSet<object>();

/** A binding of Inversify 6. It is read live, as it is registered before `.to…()` fills it in. */
export class V6Binding extends Binding {
  private constructor(readonly raw: RawBinding) {
    super();
  }

  static of(this: void, raw: RawBinding): V6Binding {
    return upsert(known, raw, () => new V6Binding(raw));
  }

  get id(): unknown {
    return this.raw.serviceIdentifier;
  }

  get order(): number {
    return this.raw.id;
  }

  get kind(): Binding['kind'] {
    return isAlias(this.raw) ? 'alias' : (KINDS[this.raw.type] ?? 'other');
  }

  get subject(): unknown {
    const { raw } = this;
    if (isAlias(raw)) return raw.dynamicValue?.({ container: { get: (id: unknown) => id } });
    return raw.type === 'ConstantValue' ? raw.cache : classBehind(raw.implementationType);
  }

  get implementation(): unknown {
    return this.raw.implementationType;
  }

  get scope(): string {
    return this.raw.scope;
  }

  get isSingleton(): boolean {
    return this.raw.scope === 'Singleton' && !isAlias(this.raw);
  }

  get isActivated(): boolean {
    return quietly(() => this.raw.activated);
  }

  /** This major builds a singleton anew for as long as it is `null`. */
  get isCached(): boolean {
    return this.isSingleton && this.raw.cache !== null && this.isActivated;
  }

  get cached(): unknown {
    return this.isCached ? this.raw.cache : undefined;
  }

  get hasHooks(): boolean {
    const { kind, raw, implementation } = this;
    if (kind === 'dynamic' || raw.onActivation || callsFactory(implementation)) return true;
    return kind === 'class' && !!reflect.getMetadata(V6_POST_CONSTRUCT, implementation);
  }

  get hasTeardown(): boolean {
    const { cache, onDeactivation } = this.raw;
    const type = this.implementation ?? (isObject(cache) && classOf(cache));
    return !!onDeactivation || (!!type && !!reflect.getMetadata('pre_destroy', type));
  }

  watch(): void {
    const { raw } = this;
    setMethod(raw, 'clone', cloneInPlace);
    if (this.isCached) return;
    const unwatch = watchProperty(raw, 'activated', {
      beforeGet: () => {
        const started = Construction.request(this);
        if (started) started.isUncertain = false;
      },
      afterSet: (activated) => {
        if (!activated) return;
        const { cache } = raw;
        const { construction } = this;
        const succeed = (): void => {
          construction?.finish();
          unwatch();
        };
        if (!isThenable(cache)) {
          succeed();
          return;
        }
        if (!construction) return;
        construction.suspend();
        cache.then(succeed, construction.finish);
        if (isBuildingListener()) this.#settleQuietly(cache);
      },
    });
  }

  /**
   * Inversify 6 is about to await this promise and rethrow its failure where nobody can catch it,
   * which ends the process. So its one check for a promise is told no, and the cache is kept here.
   */
  #settleQuietly(promise: PromiseLike<unknown>): void {
    promise.then(
      (instance) => (this.raw.cache = instance),
      () => Object.assign(this.raw, { cache: null, activated: false }),
    );
    void Object.defineProperty(promise, 'then', {
      configurable: true,
      get: () => void Reflect.deleteProperty(promise, 'then'),
    });
  }
}

/** Makes a snapshot's copy pass for its original, as in later versions. */
function cloneInPlace(this: RawBinding): RawBinding {
  const { clone } = Object.getPrototypeOf(this) as { clone: (this: RawBinding) => RawBinding };
  isAlias(this);
  return Object.assign(
    quietly(() => clone.call(this)),
    { id: this.id },
  );
}

/** `toService` makes a dynamic value with an accessor for a cache. A copy has only the function. */
function isAlias(raw: RawBinding): boolean {
  if (!raw.dynamicValue) return false;
  if (Object.getOwnPropertyDescriptor(raw, 'cache')?.get) aliasFunctions.add(raw.dynamicValue);
  return aliasFunctions.has(raw.dynamicValue);
}
