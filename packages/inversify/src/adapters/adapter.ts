/** What is told when Inversify touches the cache of a singleton that is not built yet. */
export interface CacheObserver {
  /** The cache is about to be read, which starts the build if it stays empty. */
  reading(binding: Binding): void;
  /** The cache was given the instance, or a promise of it. */
  stored(binding: Binding, value: unknown): void;
  /** Whether the current build's failure will be reported by Carillon. */
  isReporting(): boolean;
}

/** One binding, in terms that are the same for every major version. */
export interface Binding {
  readonly id: unknown;
  /** Rises in binding order, and stays the same through a snapshot and its restore. */
  readonly order: number;
  readonly kind: 'class' | 'constant' | 'dynamic' | 'alias' | 'other';
  /** The class, the constant, or the identifier that an alias stands for. */
  readonly subject: unknown;
  readonly isSingleton: boolean;
  /** A singleton's instance or the promise of it, read without telling the observer. */
  readonly cached: unknown;
  /** Reports to `observer` until the singleton is built. A second call does nothing. */
  observe(observer: CacheObserver): void;
}

/** The binding that a change added or removed, or none if anything may have changed. */
export type ChangeHandler = (binding: Binding | undefined) => void;

/** All that Carillon needs of a container and cannot get through its public methods. */
export interface Adapter {
  /** Every binding in sight: the container's own, and its ancestors' that those do not hide. */
  bindings(): Binding[];
  ownBindings(): Binding[];
  /** The bindings in sight under one identifier. */
  bindingsOf(id: unknown): Binding[];
  owns(binding: Binding): boolean;
  /** Whether building it runs code that could await: a factory, a `@postConstruct` or a hook. */
  mayAwait(binding: Binding): boolean;
  descendsFrom(other: Adapter): boolean;
  /** Resolves this one binding, whatever its constraint, to an instance or a promise of it. */
  resolve(binding: Binding): unknown;
  /** Throws what `resolve` would over a missing, ambiguous or circular dependency. Builds nothing. */
  plan(binding: Binding): void;
  /** Calls the one `handler` after each change to the container or its ancestors. */
  watch(handler: ChangeHandler): void;
  /** Sends every resolution that the container is asked for through `around`. */
  wrapResolutions(around: <T>(resolve: () => T) => T): void;
  /** Binds a constant that is injected by this name, or without any. */
  bindNamed(id: unknown, value: unknown, name: string | undefined): void;
}
