import type { ChangeHandler } from './adapter';
import { watchProperty, wrapMethod } from './patch';
import { type RawBinding, V6Binding } from './v6-binding';

export interface Dictionary {
  getMap(): Map<unknown, RawBinding[]>;
  add(id: unknown, binding: RawBinding): void;
  remove(id: unknown): void;
  removeByCondition(condition: unknown): unknown;
  clone(): Dictionary;
}

export interface WatchedContainer {
  parent: WatchedContainer | null;
  _bindingDictionary: Dictionary;
}

const watchers = new WeakMap<WatchedContainer, V6Changes>();

/** Inversify 6 has no change hook, so this wraps what each kind of change goes through. */
export class V6Changes {
  handler: ChangeHandler | undefined;
  /** Weak, so that a parent does not keep its children alive. */
  #children: WeakRef<V6Changes>[] = [];
  #pruneAt = 0;

  private constructor(container: WatchedContainer) {
    const follow = <K extends keyof WatchedContainer>(
      name: K,
      watch: (value: WatchedContainer[K]) => void,
    ): void => {
      watch(container[name]);
      watchProperty(container, name, {
        afterSet: (value) => {
          watch(value);
          this.#changed(undefined);
        },
      });
    };
    // `restore` and `unbindAll` replace the dictionary, and users may assign `parent` at any time.
    follow('_bindingDictionary', (dictionary) => {
      this.#watchDictionary(dictionary);
    });
    follow('parent', (parent) => {
      if (parent) V6Changes.of(parent).#adopt(this);
    });
  }

  static of(container: WatchedContainer): V6Changes {
    const changes = watchers.get(container) ?? new V6Changes(container);
    watchers.set(container, changes);
    return changes;
  }

  #watchDictionary(dictionary: Dictionary): void {
    wrapMethod(dictionary, 'add', (add, _id, raw) => {
      add();
      this.#changed(V6Binding.of(raw));
      // A scan between `bind(id)` and `.to…()` has to be repeated.
      const type = watchProperty(raw, 'type', {
        afterSet: () => {
          type.release();
          this.#changed(V6Binding.of(raw));
        },
      });
    });
    for (const removal of ['remove', 'removeByCondition'] as const) {
      wrapMethod(dictionary, removal, (remove, _criterion) => {
        const removed = remove();
        this.#changed(undefined);
        return removed;
      });
    }
    wrapMethod(dictionary, 'clone', (clone) => {
      const snapshot = clone();
      for (const [id, copies] of snapshot.getMap()) {
        dictionary
          .getMap()
          .get(id)
          ?.forEach((raw, index) => {
            if (copies[index]) V6Binding.of(raw).stamp(copies[index]);
          });
      }
      return snapshot;
    });
  }

  #adopt(child: V6Changes): void {
    if (this.#children.length >= this.#pruneAt) {
      this.#children = this.#children.filter((each) => each.deref());
      this.#pruneAt = 2 * this.#children.length;
    }
    this.#children.push(new WeakRef(child));
  }

  #changed(binding: V6Binding | undefined): void {
    this.handler?.(binding);
    for (const child of this.#children) {
      const changes = child.deref();
      if (changes) changes.#changed(binding);
    }
  }
}
