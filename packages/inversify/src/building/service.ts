import { type Class, classOf, isObject, isThenable, type Receiver } from '@carillon/core';
import type { Binding } from '../adapters/adapter';
import { Construction, stillStarting } from './construction';
import { mayAwait } from './resolution';
import { showsInstance } from '../discovery/find-services';
import type { Scope } from './scope';
import type { Tag } from '../discovery/tags';

interface Home {
  readonly scope: Scope;
  refresh(): void;
  observe(): void;
}

/** A binding that yields an object, from the first scan that finds it to the one that does not. */
export class Service implements Receiver {
  readonly id: unknown;
  readonly constant: object | undefined;
  /** The class that the binding itself shows. */
  readonly boundClass: Class | undefined;
  tags: readonly Tag[] = [];
  #isBound = true;
  #instance: object | undefined;
  #isBuilding = false;
  #mayBeAsync = true;

  constructor(
    private readonly home: Home,
    public binding: Binding,
  ) {
    const { id, kind, subject } = binding;
    this.id = id;
    this.constant = showsInstance(binding) ? (subject as object) : undefined;
    this.boundClass =
      kind === 'class' ? (subject as Class) : this.constant && classOf(this.constant);
  }

  get class(): Class | undefined {
    return this.boundClass ?? this.tags.find((tag) => tag.class)?.class;
  }

  /** Takes in a new scan. A restore brings a copy of the binding, with the cache of its time. */
  update(binding: Binding | undefined): void {
    this.binding = binding ?? this.binding;
    this.#isBound = binding !== undefined;
    this.#instance = undefined;
    this.#mayBeAsync = true;
  }

  isBound(): boolean {
    this.home.refresh();
    return this.#isBound;
  }

  peek(): object | undefined {
    if (this.#instance) return this.#instance;
    const { cached } = this.binding;
    if (isObject(cached) && !isThenable(cached)) this.#instance = cached;
    return this.#instance;
  }

  resolve(onBuild?: () => void): unknown {
    const { binding } = this;
    this.home.observe();
    if (!this.constant && binding.cached === undefined) onBuild?.();
    return binding.isSingleton ? this.home.scope.current.resolve(binding) : this.#buildTransient();
  }

  check(): void {
    this.home.scope.current.check(this.binding);
  }

  /** A transient whose start needs another of its kind would be built without end. */
  #buildTransient(): unknown {
    const { binding } = this;
    if (this.#isBuilding || Construction.isInside(binding)) throw stillStarting(binding);
    // Following a build across awaits costs microseconds, so it stops once one proves synchronous.
    const scope = this.home.scope.current;
    const isFollowed = this.#mayBeAsync && mayAwait(scope.adapter, binding);
    const construction = isFollowed ? new Construction(binding, true) : undefined;
    let built: unknown;
    this.#isBuilding = true;
    try {
      built = scope.resolve(binding);
      this.#mayBeAsync = isThenable(built);
      return built;
    } finally {
      this.#isBuilding = false;
      construction?.suspend(built);
    }
  }
}
