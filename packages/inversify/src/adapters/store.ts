import { flatMap } from '@carillon/toolbox';
import type { Binding } from './binding';

/** Gets the identifier whose bindings changed, or none if anything may have. */
export type ChangeHandler = (id?: unknown) => void;

/** The bindings of one container, without its parents'. A `restore` replaces the store. */
export abstract class Store<B extends Binding = Binding> {
  /** Weak, so that a parent does not keep its children alive. */
  #followers: WeakRef<ChangeHandler>[] = [];
  #pruneAt = 0;
  #isWatched = false;
  #all: readonly B[] | undefined;
  #mayAwait = false;
  /** The identifiers that `mayAwait` has yet to look at. At first, all. */
  #unexamined: Set<unknown> | undefined;

  abstract ids(): Iterable<unknown>;
  abstract get(id: unknown): readonly B[] | undefined;
  /** Whether the container or a parent has an activation handler for this identifier. */
  abstract hasActivation(id: unknown): boolean;
  /** Has Inversify's writes call `added` and `changed`. */
  protected abstract hook(): void;

  all(): readonly B[] {
    const all = this.#all ?? flatMap(this.ids(), (id) => this.get(id) ?? []);
    if (this.#isWatched) this.#all = all;
    return all;
  }

  has(binding: Binding): boolean {
    return this.get(binding.id)?.includes(binding as B) ?? false;
  }

  /** Watches every binding, now and later, and tells `handler` of changes while that lives. */
  watch(handler: ChangeHandler): void {
    if (this.#followers.length >= this.#pruneAt) {
      this.#followers = this.#followers.filter((each) => each.deref());
      this.#pruneAt = 2 * this.#followers.length;
    }
    this.#followers.push(new WeakRef(handler));
    if (this.#isWatched) return;
    this.#isWatched = true;
    this.hook();
    for (const binding of this.all()) this.#adopt(binding);
  }

  changed(id?: unknown): void {
    this.#all = undefined;
    if (this.get(id)) this.#unexamined?.add(id);
    else this.#unexamined?.delete(id);
    for (const follower of this.#followers) follower.deref()?.(id);
  }

  /** Whether building something here could run code that awaits. */
  get mayAwait(): boolean {
    if (this.#mayAwait) return true;
    for (const id of this.#unexamined ?? this.ids()) {
      if (this.hasActivation(id) || this.get(id)?.some(({ hasHooks }) => hasHooks))
        return (this.#mayAwait = true);
    }
    if (this.#unexamined?.size !== 0) this.#unexamined = new Set();
    return false;
  }

  assumeAwaiting(): void {
    this.#mayAwait = true;
  }

  protected added(binding: B): void {
    this.#adopt(binding);
    this.changed(binding.id);
  }

  #adopt(binding: B): void {
    binding.store = this;
    binding.watch();
  }
}
