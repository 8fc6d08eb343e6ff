import type { DeclarationOptions, EventKey } from '@carillon/core';
import { Declarer } from '@carillon/core/container';
import {
  CarillonError,
  CIRCULAR_IMPORT_HINT,
  type Class,
  isClass,
  isObject,
  type Members,
  show,
  type Subscription,
  subscription,
  suggest,
} from '@carillon/toolbox';
import { adapt } from '../adapters/adapt';
import type { InversifyContainer, ServiceId } from '../container';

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
  /** The class of what a factory binding builds. */
  readonly class?: Class;
}

const LISTENER = 'kernel.event_listener';
export const TAG_NAMES = [LISTENER, 'kernel.event_subscriber', 'event_subscriber'];

/** In place of a tag: turns `autoconfigure` off for one service. */
export const TAGS_ONLY = Symbol('tags only');

/** A checked tag. It is bound in the container, so that children and snapshots have it too. */
export class Tag {
  readonly kind: 'listener' | 'subscriber' | 'tags only' = 'tags only';
  readonly class: Class | undefined;
  /** The listener that the tag spells out. */
  readonly listener: Members | undefined;

  constructor(
    readonly serviceId: unknown,
    given: unknown,
  ) {
    if (given === TAGS_ONLY) return;
    if (!isObject(given)) throw this.invalid(`a tag is an object with a name, not ${show(given)}.`);
    const { name, class: type, ...settings } = given;
    if (typeof name !== 'string' || !TAG_NAMES.includes(name)) {
      const help = suggest(String(name), TAG_NAMES) || ` The tags are ${TAG_NAMES.join(', ')}.`;
      throw this.invalid(`there is no tag ${show(name)}.${help}`);
    }
    if ('class' in given && !isClass(type)) {
      const help = type === undefined ? ` ${CIRCULAR_IMPORT_HINT}` : '';
      throw this.invalid(`"class" must be a class, not ${show(type)}.${help}`);
    }
    const [extra] = Object.keys(settings);
    if (name !== LISTENER && extra !== undefined) {
      throw this.invalid(
        `${name} takes no ${show(extra)}. Declare it in the class, or use ${LISTENER}.`,
      );
    }
    const { listenerName, ...listener } = settings;
    this.class = type as Class | undefined;
    this.kind = name === LISTENER ? 'listener' : 'subscriber';
    if (name !== LISTENER) return;
    this.listener = listenerName === undefined ? listener : { ...listener, name: listenerName };
  }

  /** Throws what `bootstrapEvents` would over this tag on a service of this class. */
  checkOn(type: Class): void {
    const declarer = new Declarer(type);
    if (this.listener) declarer.declare(this.listener);
    else if (!declarer.mayListen) throw this.withoutListeners(type.name);
  }

  withoutListeners(label: string): CarillonError {
    return this.invalid(
      `${label} declares no listener. Give it @Subscribes or a static getSubscribedEvents().`,
    );
  }

  invalid(problem: string): CarillonError {
    return new CarillonError('INVALID_TAG', `Tag on ${show(this.serviceId)}: ${problem}`);
  }
}

interface ConstantBinder {
  bind(id: symbol): { toConstantValue(value: unknown): unknown };
  unbind(id: symbol): unknown;
  isBound(id: symbol): boolean;
}

/**
 * Wires a service as a listener or subscriber without touching its class. The result untags it.
 *
 * @example
 * tagService(container, Audit, { name: 'kernel.event_listener', event: OrderPlaced, method: 'log' });
 */
export function tagService<E extends object = object>(
  container: InversifyContainer,
  id: ServiceId,
  tag: ListenerTag<E> | SubscriberTag,
): Subscription {
  adapt(container, 'tagService()');
  const checked = new Tag(id, tag);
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
