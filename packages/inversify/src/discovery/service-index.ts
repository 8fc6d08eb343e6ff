import { upsert } from '@carillon/core';
import { adapt } from '../adapters/adapt';
import type { Adapter, Binding } from '../adapters/adapter';
import { isResolving, observeContainer, observeBindings } from '../building/resolution';
import { findServices, type Scan } from './find-services';
import { Scope } from '../building/scope';
import { Service } from '../building/service';

export interface Listing {
  readonly services: readonly Service[];
  readonly targets: Scan['targets'];
}

const catalogs = new WeakMap<Adapter, ServiceIndex>();

/** The services in one container's sight. A change marks it stale; the next reader scans. */
export class ServiceIndex {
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
      if (binding && isResolving()) observeBindings(adapter, [binding]);
      if (binding) this.#newcomers?.push(binding);
      else this.#newcomers = undefined;
      if (!this.#listing) return;
      this.#listing = undefined;
      for (const handler of this.#onStale) handler();
    });
    observeContainer(adapter, () => {
      this.observe();
    });
  }

  static of(container: unknown, where: string): ServiceIndex {
    const adapter = adapt(container, where);
    return upsert(catalogs, adapter, () => new ServiceIndex(adapter));
  }

  onStale(handler: () => void): void {
    this.#onStale.add(handler);
  }

  /** What the container holds now. It is the same object until a binding changes. */
  refresh(): Listing {
    return (this.#listing ??= this.#scan());
  }

  /** Follows the singletons that are new since the last call. Comes before any resolution. */
  observe(): void {
    if (this.#newcomers?.length === 0) return;
    observeBindings(this.adapter, this.#newcomers ?? this.adapter.bindings());
    this.#newcomers = [];
  }

  /** Binds what is known not to listen, without the scan that a change would cost. */
  bindQuietly(id: unknown, value: unknown, name: string | undefined): void {
    const listing = this.#listing;
    this.#listing = undefined;
    this.adapter.bindNamed(id, value, name);
    this.#listing = listing;
  }

  #scan(): Listing {
    const { services, targets } = findServices(this.adapter.bindings());
    // Lets go of bindings that came and went while nothing was resolved.
    if (this.#newcomers) this.observe();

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
}
