import {
  type EventDispatcher,
  type EventKey,
  eventNameOf,
  type ListenerDescription,
} from '@carillon/core';

/** An event that has listeners, or a pattern that does. */
export interface EventListing {
  /** The name or pattern, or the name of the class. */
  readonly event: string;
  /** The class, where a listener names one, so that its ancestors' listeners are listed too. */
  readonly key: EventKey;
  /** What a dispatch would call, in order. */
  readonly listeners: readonly ListenerDescription[];
}

/** Each key that is listened to, sorted by name. */
export function keysOf(dispatcher: EventDispatcher): Omit<EventListing, 'listeners'>[] {
  const keys = new Map<unknown, Omit<EventListing, 'listeners'>>();
  for (const { event, key } of dispatcher.getListeners()) {
    const id = eventNameOf(key) ?? key;
    if (typeof key !== 'string' || !keys.has(id)) keys.set(id, { event, key });
  }
  return [...keys.values()].sort((a, b) => a.event.localeCompare(b.event, 'en'));
}

export function isPattern(name: string): boolean {
  return name.includes('*');
}
