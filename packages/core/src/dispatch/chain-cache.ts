import { CarillonError } from '../errors';
import { checkExactName, type EventId, labelOf, ownEventName, toEventId } from '../events/key';
import { isPattern } from '../events/pattern';
import type { Entry } from '../registry/entry';
import { inCallOrder } from '../registry/order';
import { type Class, classOf, isObject } from '../support/values';
import { show } from '../support/wording';
import { Chain, type Runtime } from './chain';

/** How many names are remembered beyond those with a listener of their own. */
const SPARE_NAMES = 256;

/** Finds the chain for a dispatch, and keeps it until a change bears on it. */
export class ChainCache {
  #byClass = new WeakMap<object, Chain>();
  readonly #byName = new Map<string, Chain>();
  /** The `eventName`s of the classes in `#byClass`. */
  readonly #classNames = new Set<string>();

  constructor(
    private readonly runtime: Runtime,
    /** Brings the registry up to date, before a chain is made from it. */
    private readonly refresh: () => void,
  ) {}

  find(event: object, name: string | undefined): Chain {
    if (!isObject(event)) throw notAnEvent(event);
    const type = event.constructor;
    if (name === undefined || (typeof type === 'function' && ownEventName(type) === name)) {
      return this.#byClass.get(type) ?? this.#makeForClass(event);
    }
    return this.#byName.get(name) ?? this.#makeForName(name);
  }

  /** Drops the chains that `entry` joins or leaves. */
  forget({ id, options }: Entry): void {
    if (options.subclasses) this.clear();
    else if (typeof id !== 'string') this.#byClass.delete(id);
    else if (isPattern(id) || this.#classNames.has(id)) this.clear();
    else this.#byName.delete(id);
  }

  clear(): void {
    this.#byClass = new WeakMap();
    this.#byName.clear();
    this.#classNames.clear();
  }

  #makeForClass(event: object): Chain {
    const type = classOf(event);
    if (!type) {
      throw new CarillonError(
        'INVALID_EVENT',
        'Cannot dispatch a plain object without a name. Pass one: dispatch(event, "order.paid").',
      );
    }
    const chain = this.#make(toEventId(type, 'Cannot dispatch'), type);
    if (typeof chain.id === 'string') {
      this.#makeRoom(this.#classNames);
      this.#classNames.add(chain.id);
    }
    this.#byClass.set(type, chain);
    return chain;
  }

  #makeForName(name: string): Chain {
    const chain = this.#make(checkExactName(name, 'Cannot dispatch'), undefined);
    this.#makeRoom(this.#byName);
    this.#byName.set(name, chain);
    return chain;
  }

  #make(id: EventId, type: Class | undefined): Chain {
    this.refresh();
    const reached = this.runtime.registry.index.reachedBy(id, type);
    return new Chain(this.runtime, id, inCallOrder(reached, labelOf(id)));
  }

  #makeRoom(names: { readonly size: number }): void {
    if (names.size >= this.runtime.registry.index.size + SPARE_NAMES) this.clear();
  }
}

function notAnEvent(given: unknown): CarillonError {
  let help = 'An event is an object.';
  if (typeof given === 'function') help = `Pass an instance: new ${show(given)}().`;
  if (typeof given === 'string') help = `The event comes first: dispatch(event, ${show(given)}).`;
  return new CarillonError('INVALID_EVENT', `Cannot dispatch ${show(given)}. ${help}`);
}
