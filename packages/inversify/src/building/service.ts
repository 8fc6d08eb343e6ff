import type { Receiver } from '@carillon/core/container';
import { type Class, classOf, isObject, isThenable } from '@carillon/toolbox';
import type { Plan } from '../adapters/adapter';
import type { Binding } from '../adapters/binding';
import { type Buildable, Construction } from './construction';
import type { Scopes } from './scopes';

/** A binding that yields an object, and what its listeners are called on. */
export class Service implements Receiver, Buildable {
  isBuilding = false;
  wasSynchronous = false;
  plan: Plan | undefined;
  readonly id: unknown;
  readonly constant: object | undefined;
  /** The class that the binding itself shows. */
  readonly boundClass: Class | undefined;
  #version: number;
  #isBound = true;
  #instance: object | undefined;

  constructor(
    private readonly scopes: Scopes,
    public binding: Binding,
  ) {
    const { id, kind, subject } = binding;
    this.id = id;
    this.constant = showsInstance(binding) ? (subject as object) : undefined;
    this.boundClass =
      kind === 'class' ? (subject as Class | undefined) : this.constant && classOf(this.constant);
    this.#version = scopes.root.version;
  }

  get isTransient(): boolean {
    return !this.binding.isSingleton;
  }

  isBound(): boolean {
    if (this.#version !== this.scopes.root.version) this.#catchUp();
    return this.#isBound;
  }

  peek(): object | undefined {
    if (!this.isBound()) return undefined;
    if (this.#instance) return this.#instance;
    const { cached } = this.binding;
    if (isObject(cached) && !isThenable(cached)) this.#instance = cached;
    return this.#instance;
  }

  resolve(onBuild?: () => void): unknown {
    if (onBuild && !this.constant && !this.binding.isCached) onBuild();
    return Construction.forListener(this, this.scopes.current.scope.planFor(this));
  }

  check(): void {
    this.scopes.checkListener(this.binding);
  }

  /** A restore brings a copy of the binding, with the cache of its time. */
  #catchUp(): void {
    const { root } = this.scopes;
    const binding = root.bindingsOf(this.id).find(({ order }) => order === this.binding.order);
    this.binding = binding ?? this.binding;
    this.#isBound = binding?.isDeactivating === false;
    this.#instance = undefined;
    this.#version = root.version;
  }
}

/** A constant shows its instance, unless it is a promise of one. */
export function showsInstance({ kind, subject }: Binding): boolean {
  return kind === 'constant' && isObject(subject) && !(subject instanceof Promise);
}
