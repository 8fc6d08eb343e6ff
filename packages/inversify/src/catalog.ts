import { upsert } from '@carillon/core';
import { adapt } from './adapters/adapt';
import type { Adapter, Binding } from './adapters/adapter';
import { isResolving, observeContainer, observeSingletons } from './resolution';
import { type Scan, scan } from './scan';
import { Scope } from './scope';
import { Service } from './service';

export interface Listing {
  readonly services: readonly Service[];
  readonly targets: Scan['targets'];
}

const catalogs = new WeakMap<Adapter, Catalog>();

/** The services in one container's sight. A change marks it stale; the next reader scans. */
export class Catalog {
  readonly scope: Scope;
  readonly #onStale = new Set<() => void>();
  #byOrder = new Map<number, Service>();
  #listing: Listing | undefined;
  /** The bindings that came since singletons were last looked for, or none if that is unknown. */
  #newcomers: Binding[] | undefined;

  private constructor(readonly adapter: Adapter) {
    this.scope = new Scope(adapter);
    adapter.watch((binding) => {
      // This fires before `.inSingletonScope()` applies, so a binding is looked at later. But an
      // autobound one is complete, and is about to be built.
      if (binding && isResolving()) observeSingletons([binding]);
      if (binding) this.#newcomers?.push(binding);
      else this.#newcomers = undefined;
      if (!this.#listing) return;
      this.#listing = undefined;
      for (const handler of this.#onStale) handler();
    });
    observeContainer(adapter, () => {
      if (this.#newcomers?.length !== 0) this.#observe(this.#newcomers ?? adapter.bindings());
    });
  }

  static of(container: unknown, where: string): Catalog {
    const adapter = adapt(container, where);
    return upsert(catalogs, adapter, () => new Catalog(adapter));
  }

  onStale(handler: () => void): void {
    this.#onStale.add(handler);
  }

  /** What the container holds now. It is the same object until a binding changes. */
  refresh(): Listing {
    return (this.#listing ??= this.#scan());
  }

  #scan(): Listing {
    const bindings = this.adapter.bindings();
    const { services, targets } = scan(bindings);
    this.#observe(this.#newcomers ?? bindings);

    const former = this.#byOrder;
    this.#byOrder = new Map();
    for (const [binding, tags] of services) {
      const service = former.get(binding.order) ?? new Service(this, binding);
      former.delete(binding.order);
      service.update(binding);
      service.tags = tags;
      this.#byOrder.set(binding.order, service);
    }
    for (const gone of former.values()) gone.update(undefined);
    return { services: [...this.#byOrder.values()], targets };
  }

  #observe(bindings: readonly Binding[]): void {
    observeSingletons(bindings);
    this.#newcomers = [];
  }
}
