import { isThenable, upsert } from '@carillon/core';
import type { Binding, CacheObserver } from './adapter';
import { classBehind, reflect, V7_CLASS } from './metadata';
import { type WatchedProperty, watchProperty } from './patch';

export interface Cache {
  readonly isRight: boolean;
  readonly value: unknown;
}

export interface RawBinding {
  readonly id: number;
  readonly serviceIdentifier: unknown;
  readonly type: string;
  readonly scope?: string;
  readonly implementationType?: unknown;
  readonly value?: unknown;
  readonly targetServiceIdentifier?: unknown;
  readonly onActivation?: unknown;
  cache: Cache;
}

interface ClassMetadata {
  /** Early releases of 7 have one name, later ones a set. */
  readonly lifecycle: {
    postConstructMethodName?: unknown;
    postConstructMethodNames?: Set<unknown>;
  };
}

const KINDS: Readonly<Record<string, Binding['kind']>> = {
  Instance: 'class',
  ConstantValue: 'constant',
  DynamicValue: 'dynamic',
  ResolvedValue: 'dynamic',
  ServiceRedirection: 'alias',
};

const known = new WeakMap<RawBinding, V7Binding>();

/** A binding of Inversify 7 or 8. */
export class V7Binding implements Binding {
  readonly id: unknown;
  readonly order: number;
  readonly kind: Binding['kind'];
  readonly subject: unknown;
  #watched: WatchedProperty<Cache> | undefined;

  private constructor(readonly raw: RawBinding) {
    this.id = raw.serviceIdentifier;
    this.order = raw.id;
    this.kind = KINDS[raw.type] ?? 'other';
    this.subject = classBehind(raw.implementationType) ?? raw.targetServiceIdentifier ?? raw.value;
  }

  static of(this: void, raw: RawBinding): V7Binding {
    return upsert(known, raw, () => new V7Binding(raw));
  }

  get isSingleton(): boolean {
    return this.raw.scope === 'Singleton';
  }

  get cached(): unknown {
    return this.isSingleton ? (this.#watched?.value ?? this.raw.cache).value : undefined;
  }

  get hasOwnHooks(): boolean {
    if (this.kind === 'dynamic' || this.raw.onActivation) return true;
    if (this.kind !== 'class') return false;
    const metadata = reflect.getOwnMetadata(V7_CLASS, this.subject);
    const { lifecycle } = (metadata ?? {}) as Partial<ClassMetadata>;
    return Boolean(lifecycle?.postConstructMethodName ?? lifecycle?.postConstructMethodNames?.size);
  }

  observe(observer: CacheObserver): void {
    this.#watched ??= watchProperty(this.raw, 'cache', {
      beforeGet: () => {
        observer.reading(this);
      },
      afterSet: ({ value }) => {
        if (!isThenable(value)) {
          this.#watched?.release();
          this.#watched = undefined;
        }
        observer.stored(this, value);
      },
    });
  }

  /** Gives a singleton's instance from its cache, filling that as Inversify would. */
  fromCache(build: () => unknown): unknown {
    const { isRight, value: cached } = this.raw.cache;
    if (isRight) return cached;
    const store = (value: unknown): void => {
      this.raw.cache = { isRight: true, value };
    };
    const built = build();
    store(built);
    // A failure reaches the caller through `built`, and stays in the cache.
    if (isThenable(built)) built.then(store, () => undefined);
    return built;
  }
}
