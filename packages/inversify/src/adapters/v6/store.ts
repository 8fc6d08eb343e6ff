import { upsert } from '@carillon/toolbox';
import { setMethod, watchProperty, wrapMethod } from '../patch';
import { Store } from '../store';
import { type RawBinding, V6Binding } from './binding';
import { ancestry, type Container, type Dictionary } from './internals';

type Answer = (id: unknown) => RawBinding[] | undefined;

const known = new WeakMap<Dictionary, V6Store>();
const hooked = new WeakSet<Container>();

/** Inversify 6 has no change hook, so this wraps what each kind of change goes through. */
export class V6Store extends Store<V6Binding> {
  #answer: Answer | undefined;

  private constructor(
    private readonly container: Container,
    private readonly dictionary: Dictionary,
  ) {
    super();
  }

  static of(this: void, container: Container): V6Store {
    const dictionary = container._bindingDictionary;
    return upsert(known, dictionary, () => new V6Store(container, dictionary));
  }

  ids(): Iterable<unknown> {
    return this.dictionary.getMap().keys();
  }

  get(id: unknown): V6Binding[] | undefined {
    return this.dictionary.getMap().get(id)?.map(V6Binding.of);
  }

  hasActivation(id: unknown): boolean {
    return ancestry(this.container).some(({ _activations }) => _activations.hasKey(id));
  }

  /** Has `answer` go ahead of the dictionary in the planner's look-ups. Returns the one before. */
  answerWith(answer: Answer | undefined): Answer | undefined {
    const former = this.#answer;
    this.#answer = answer;
    return former;
  }

  protected hook(): void {
    const { dictionary } = this;
    hookContainer(this.container);
    const hasKey = dictionary.hasKey.bind(dictionary);
    const get = dictionary.get.bind(dictionary);
    setMethod(dictionary, 'hasKey', (id) => !!this.#answer?.(id) || hasKey(id));
    setMethod(dictionary, 'get', (id) => this.#answer?.(id) ?? get(id));
    wrapMethod(dictionary, 'add', (add, id, raw) => {
      add();
      this.added(V6Binding.of(raw));
      // A look between `bind(id)` and `.to…()` has to be repeated.
      const unwatch = watchProperty(raw, 'type', {
        afterSet: () => {
          unwatch();
          this.changed(id);
        },
      });
    });
    wrapMethod(dictionary, 'remove', (remove, id) => {
      remove();
      this.changed(id);
    });
    wrapMethod(dictionary, 'removeByCondition', (remove, _condition) => {
      const removed = remove();
      for (const { serviceIdentifier } of removed) this.changed(serviceIdentifier);
      return removed;
    });
  }
}

function hookContainer(container: Container): void {
  if (hooked.has(container)) return;
  hooked.add(container);
  let store = V6Store.of(container);
  const afterSet = (): void => {
    const former = store;
    store = V6Store.of(container);
    former.changed();
  };
  // `restore` and `unbindAll` replace the dictionary, and users may assign `parent` at any time.
  watchProperty(container, '_bindingDictionary', { afterSet });
  watchProperty(container, 'parent', { afterSet });
  wrapMethod(container, 'onActivation', (add, _id, _handler) => {
    add();
    store.assumeAwaiting();
  });
  wrapMethod(container, '_deactivateIfSingleton', (deactivate, raw) => {
    const binding = V6Binding.of(raw);
    if (!binding.isActivated) return undefined;
    const hasHandler = ancestry(container).some((it) => it._deactivations.hasKey(binding.id));
    if (hasHandler || binding.hasTeardown) binding.beginDeactivation();
    return deactivate();
  });
}
