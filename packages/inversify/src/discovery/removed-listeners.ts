import type { Declaration } from '@carillon/core/container';
import { type Class, upsert } from '@carillon/toolbox';
import type { Adapter } from '../adapters/adapter';
import type { Found } from './find-services';
import { type Call, isSameListener } from './read-service';

/** Holds no service, so that one that was unbound can be collected. */
interface Removals {
  order: number;
  readonly class: Class | undefined;
  readonly listeners: Call[];
}

/**
 * The listeners of services that were removed or have had their `once`. The record outlives the
 * binding and passes to the next of the same identifier and class, so a reload revives nothing.
 */
export class RemovedListeners {
  readonly #byId = new Map<unknown, Removals[]>();

  constructor(private readonly adapter: Adapter) {}

  add({ service, class: type }: Found, declaration: Declaration): void {
    const { eventId, method, dispatcher, options } = declaration;
    const listener = { eventId, method, dispatcher, options, static: declaration.static };
    const { order } = service.binding;
    const records = upsert(this.#byId, service.id, () => []);
    const record = records.find((each) => each.order === order);
    if (record) record.listeners.push(listener);
    else records.push({ order, class: type, listeners: [listener] });
  }

  /** Those of a service's declarations that still stand. */
  remaining(found: Found, declarations: readonly Declaration[]): readonly Declaration[] {
    const { id, order } = found.service.binding;
    const records = this.#byId.get(id);
    if (!records) return declarations;
    const bound = this.adapter.bindingsOf(id).map((binding) => binding.order);
    const record =
      records.find((each) => each.order === order) ??
      records.find((each) => each.class === found.class && !bound.includes(each.order));
    if (!record) return declarations;
    record.order = order;

    const remaining = [...declarations];
    for (const removed of record.listeners) {
      const index = remaining.findIndex((each) => isSameListener(each, removed));
      if (index !== -1) remaining.splice(index, 1);
    }
    return remaining;
  }
}
