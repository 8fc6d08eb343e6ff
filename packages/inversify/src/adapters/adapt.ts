import { CarillonError, isObject, show, upsert } from '@carillon/core';
import type { Adapter } from './adapter';
import { V6Adapter } from './v6';
import { V7Adapter } from './v7';

const adapters = new WeakMap<object, Adapter>();

/** The one adapter of a container. `where` names the caller, for the error. */
export function adapt(container: unknown, where: string): Adapter {
  const unreadable = (options?: { cause: unknown }): CarillonError =>
    new CarillonError(
      'UNSUPPORTED_CONTAINER',
      `${where}: cannot read the bindings of ${show(container)}. ` +
        'Pass a Container of Inversify ^6.2.2, ^7.6.0 or ^8.',
      options,
    );

  if (!isObject(container)) throw unreadable();
  return upsert(adapters, container, () => {
    let adapter: Adapter | undefined;
    try {
      adapter = V6Adapter.for(container) ?? V7Adapter.for(container);
    } catch (cause) {
      throw unreadable({ cause });
    }
    if (!adapter) throw unreadable();
    return adapter;
  });
}
