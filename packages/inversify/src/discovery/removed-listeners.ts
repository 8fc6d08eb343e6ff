import { type Declaration, upsert } from '@carillon/core';
import type { Service } from '../building/service';
import { isSameCall } from './read-service';

/**
 * The listeners of services that were removed or have had their `once`. The record outlives the
 * binding and passes to the next of the same identifier and class, so a reload revives nothing.
 */
export class RemovedListeners {
  readonly #byId = new Map<unknown, { service: Service; retired: Declaration[] }[]>();

  add(service: Service, declaration: Declaration): void {
    const records = upsert(this.#byId, service.id, () => []);
    const record = records.find((each) => each.service === service);
    if (record) record.retired.push(declaration);
    else records.push({ service, retired: [declaration] });
  }

  /** Those of a service's declarations that still stand. */
  remaining(service: Service, declarations: readonly Declaration[]): readonly Declaration[] {
    const records = this.#byId.get(service.id);
    const record =
      records?.find((each) => each.service === service) ??
      records?.find((each) => each.service.class === service.class && !each.service.isBound());
    if (!record) return declarations;
    record.service = service;

    const remaining = [...declarations];
    for (const retired of record.retired) {
      const index = remaining.findIndex((each) => isSameListener(each, retired));
      if (index !== -1) remaining.splice(index, 1);
    }
    return remaining;
  }
}

export function isSameListener(a: Declaration, b: Declaration): boolean {
  const settings = ({ options }: Declaration): { priority?: unknown; once?: unknown } => options;
  return (
    isSameCall(a, b) &&
    a.dispatcher === b.dispatcher &&
    settings(a).priority === settings(b).priority &&
    settings(a).once === settings(b).once
  );
}
