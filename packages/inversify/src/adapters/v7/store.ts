import { upsert } from '@carillon/toolbox';
import { quietly } from '../../building/construction';
import { wrapMethod } from '../patch';
import { Store } from '../store';
import { V7Binding } from './binding';
import { type BindingService, type HandlerService, parentOf, type RawBinding } from './internals';

const known = new WeakMap<BindingService, V7Store>();

/** Wraps the binding service's writes, as plan subscribers hear of no autobinding, and in 7.6 of no identifier. */
export class V7Store extends Store<V7Binding> {
  private constructor(
    readonly bindings: BindingService,
    readonly activations: HandlerService,
  ) {
    super();
  }

  static of(bindings: BindingService, activations: HandlerService): V7Store {
    return upsert(known, bindings, () => new V7Store(bindings, activations));
  }

  /** This store and those of the container's ancestors, nearest first. */
  ancestry(): V7Store[] {
    const bindings = parentOf(this.bindings, 'getById');
    const activations = bindings && parentOf(this.activations, 'get');
    return [this, ...(bindings && activations ? V7Store.of(bindings, activations).ancestry() : [])];
  }

  ids(): Iterable<unknown> {
    return this.bindings.getNonParentBoundServices();
  }

  get(id: unknown): V7Binding[] | undefined {
    const found = this.bindings.getNonParentBindings(id);
    return found && [...found].map(V7Binding.of);
  }

  hasActivation(id: unknown): boolean {
    return this.activations.get(id) !== undefined;
  }

  protected hook(): void {
    const { bindings } = this;
    const removing = (doomed: Iterable<RawBinding> | undefined, remove: () => void): void => {
      const ids = [...(doomed ?? [])].map(({ serviceIdentifier }) => serviceIdentifier);
      remove();
      for (const id of new Set(ids)) this.changed(id);
    };
    wrapMethod(bindings, 'set', (set, raw) => {
      set();
      this.added(V7Binding.of(raw));
    });
    wrapMethod(bindings, 'removeById', (remove, id) => {
      removing(bindings.getById(id), remove);
    });
    wrapMethod(bindings, 'removeAllByModuleId', (remove, id) => {
      removing(bindings.getByModuleId(id), remove);
    });
    wrapMethod(bindings, 'removeAllByServiceId', (remove, id) => {
      removing(bindings.getNonParentBindings(id), remove);
    });
    wrapMethod(bindings, 'clone', quietly);
    wrapMethod(this.activations, 'add', (add, _handler, _relation) => {
      add();
      this.assumeAwaiting();
    });
  }
}
