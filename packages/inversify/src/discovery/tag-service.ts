import type { DeclarationOptions, EventKey } from '@carillon/core';
import {
  CIRCULAR_IMPORT_HINT,
  type Class,
  type Subscription,
  subscription,
} from '@carillon/toolbox';
import { adapt } from '../adapters/adapt';
import type { InversifyContainer, ServiceId } from '../container';
import { Tag } from './tags';

/** Makes one method of a service a listener. As `name` names the tag, `listenerName` names that. */
export interface ListenerTag<E extends object = object> extends Omit<
  DeclarationOptions<E>,
  'name'
> {
  readonly name: 'kernel.event_listener';
  readonly event?: EventKey<E>;
  /** Default: `onEventName`, else `handle`. */
  readonly method?: string;
  readonly listenerName?: string;
  /** The class of what a factory binding builds. */
  readonly class?: Class;
}

/** Registers all that a service's class declares. */
export interface SubscriberTag {
  readonly name: 'kernel.event_subscriber' | 'event_subscriber';
  /** For the listeners that name no dispatcher. */
  readonly dispatcher?: string | undefined;
  /** For the listeners that give no priority. */
  readonly priority?: number | undefined;
  /** The class of what a factory binding builds. */
  readonly class?: Class;
}

/** A tag of your own, for `findTagged`. */
export interface OwnTag<Name extends string = string> {
  readonly name: Exclude<Name, (ListenerTag | SubscriberTag)['name']>;
  /** Higher comes first. Default: 0. */
  readonly priority?: number | undefined;
  readonly [attribute: string]: unknown;
}

interface ConstantBinder {
  bind(id: symbol): { toConstantValue(value: unknown): unknown };
  unbind(id: symbol): unknown;
  isBound(id: symbol): boolean;
}

/**
 * Wires a service as a listener or subscriber without touching its class, or gives it a tag of your
 * own. The result untags it.
 *
 * A tag replaces a decorator for the same method and event. It belongs to the identifier, so it
 * applies to each binding under it (with `class`, to those of that class), follows aliases, and
 * outlives a rebind. A subscriber with a tag for each of several dispatchers listens on them all. A
 * name that is a typo away from one of Carillon's is an error.
 *
 * @example
 * tagService(container, Audit, { name: 'kernel.event_listener', event: OrderPlaced, method: 'log' });
 */
export function tagService<E extends object = object, Name extends string = never>(
  container: InversifyContainer,
  id: ServiceId,
  tag: ListenerTag<E> | SubscriberTag | OwnTag<Name>,
): Subscription {
  adapt(container, 'tagService()');
  const checked = Tag.from(id, tag);
  if ((id as unknown) === undefined)
    throw checked.invalid(`it names no service. ${CIRCULAR_IMPORT_HINT}`);
  return bindTag(container, checked);
}

export function bindTag(container: InversifyContainer, tag: Tag): Subscription {
  const binder = container as ConstantBinder;
  const key = Symbol('carillon.tag');
  binder.bind(key).toConstantValue(tag);
  return subscription(() => {
    if (binder.isBound(key)) binder.unbind(key);
  });
}
