import { isThenable, upsert } from '@carillon/core';
import type { Binding, CacheObserver } from './adapter';
import { classBehind, reflect, V6_POST_CONSTRUCT } from './metadata';
import { type WatchedProperty, watchProperty } from './patch';

export interface RawBinding {
  id: number;
  readonly serviceIdentifier: unknown;
  readonly type: string;
  readonly scope: string;
  readonly implementationType: unknown;
  readonly dynamicValue: ((context: unknown) => unknown) | null;
  constraint: { (): boolean; readonly metaData?: { key: unknown; value: unknown } };
  readonly onActivation: unknown;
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
export class V6Binding implements Binding {
  #watched: WatchedProperty<boolean> | undefined;

  private constructor(readonly raw: RawBinding) {}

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

  get isSingleton(): boolean {
    return this.raw.scope === 'Singleton' && !isAlias(this.raw);
  }

  get cached(): unknown {
    return this.isSingleton && (this.#watched?.value ?? this.raw.activated)
      ? this.raw.cache
      : undefined;
  }

  get hasOwnHooks(): boolean {
    if (this.kind === 'dynamic' || this.raw.onActivation) return true;
    return (
      this.kind === 'class' && reflect.getMetadata(V6_POST_CONSTRUCT, this.subject) !== undefined
    );
  }

  observe(observer: CacheObserver): void {
    this.#watched ??= watchProperty(this.raw, 'activated', {
      beforeGet: () => {
        observer.reading(this);
      },
      afterSet: (activated) => {
        if (!activated) return;
        const { cache } = this.raw;
        observer.stored(this, cache);
        if (isThenable(cache) && observer.isReporting()) this.#settleQuietly(cache);
      },
    });
  }

  /** Makes a snapshot's copy pass for this binding, as in later versions. */
  stamp(copy: RawBinding): void {
    copy.id = this.raw.id;
    isAlias(this.raw);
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

/** `toService` makes a dynamic value with an accessor for a cache. A copy has only the function. */
function isAlias(raw: RawBinding): boolean {
  if (!raw.dynamicValue) return false;
  if (Object.getOwnPropertyDescriptor(raw, 'cache')?.get) aliasFunctions.add(raw.dynamicValue);
  return aliasFunctions.has(raw.dynamicValue);
}
