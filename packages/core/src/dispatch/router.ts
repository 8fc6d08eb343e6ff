import { checkExactName, type EventId, labelOf, ownEventName, toEventId } from '../events/key';
import { isPattern } from '../events/pattern';
import type { Entry } from '../registry/entry';
import { inCallOrder } from '../registry/order';
import { type Class, classOf } from '../support/values';
import { Chain, type Runtime } from './chain';
import { namelessEvent, notAnEvent } from './failures';
import { Route } from './route';

/** How many routes are kept for keys with no listener of their own, which may be made from data. */
const SPARE_ROUTES = 1024;
/** A look-up is remembered once in this many, as storing each would slow events that alternate. */
const STORE_EVERY = 64;
const NO_CLASS = {};

/** Finds the route for a dispatch, and keeps it until a change bears on it. */
export class Router {
  /** By class or by name. A `Map` is quicker than a `WeakMap`, and `#makeRoom` bounds it. */
  readonly #routes = new Map<unknown, Route>();
  /** The keys of `#routes` by what they stand for, as a class with an `eventName` makes two. */
  readonly #keys = new Map<EventId, unknown[]>();
  #isStale = false;
  // A class that is dispatched over and over is found by one comparison.
  #recentClass: unknown = NO_CLASS;
  #recentRoute: Route | undefined;
  #untilStore = STORE_EVERY;

  constructor(
    private readonly runtime: Runtime,
    private readonly compileAfter: number,
    /** Brings the registry up to date, after `invalidate`. */
    private readonly refresh: () => void,
  ) {}

  find(event: unknown, name: string | undefined): Route {
    if (typeof event !== 'object' || event === null) throw notAnEvent(event);
    const type = event.constructor;
    if (name !== undefined) return this.#findByName(event, type, name);
    return type === this.#recentClass
      ? (this.#recentRoute as Route)
      : this.#findByClass(event, type);
  }

  /** Drops the routes that `entry` joins or leaves. */
  forget({ id, options }: Entry): void {
    if (options.subclasses || (typeof id === 'string' && isPattern(id))) this.clear();
    else this.#drop(id);
  }

  clear(): void {
    this.#forgetRecent();
    for (const route of this.#routes.values()) route.epoch.isCurrent = false;
    this.#routes.clear();
    this.#keys.clear();
  }

  /** Has the next look-up refresh the registry. Only the routes of `affected` are dropped now. */
  invalidate(affected: readonly Entry[]): void {
    this.#isStale = true;
    this.#forgetRecent();
    for (const entry of affected) this.forget(entry);
  }

  #catchUp(): void {
    this.refresh();
    this.#isStale = false;
  }

  #findByClass(event: object, type: unknown): Route {
    if (this.#isStale) this.#catchUp();
    const route = typeof type === 'function' && this.#routes.get(type);
    if (!route) return this.#makeForClass(event);
    if (--this.#untilStore === 0) {
      this.#untilStore = STORE_EVERY;
      this.#recentClass = type;
      this.#recentRoute = route;
    }
    return route;
  }

  #findByName(event: object, type: unknown, name: unknown): Route {
    const isOwn = typeof type === 'function' && type !== Object && ownEventName(type) === name;
    if (isOwn) return this.#findByClass(event, type);
    if (this.#isStale) this.#catchUp();
    const route = typeof name === 'string' && this.#routes.get(name);
    return route || this.#make(checkExactName(name, 'Cannot dispatch'), undefined);
  }

  #makeForClass(event: object): Route {
    const type = classOf(event);
    if (!type) throw namelessEvent();
    return this.#routes.get(type) ?? this.#make(toEventId(type, 'Cannot dispatch'), type);
  }

  #make(id: EventId, type: Class | undefined): Route {
    this.#makeRoom();
    const entries = inCallOrder(this.runtime.registry.index.reachedBy(id, type), labelOf(id));
    const route = new Route(new Chain(this.runtime, id, entries), this.compileAfter);
    this.#routes.set(type ?? id, route);
    this.#keys.set(id, [...(this.#keys.get(id) ?? []), type ?? id]);
    return route;
  }

  #makeRoom(): void {
    const { index } = this.runtime.registry;
    const needed = 2 * index.size;
    if (this.#routes.size < needed + SPARE_ROUTES) return;
    for (const id of this.#keys.keys()) if (!index.bucket(id)) this.#drop(id);
    if (this.#routes.size > needed) this.clear();
  }

  #drop(id: EventId): void {
    const keys = this.#keys.get(id);
    if (!keys) return;
    this.#forgetRecent();
    for (const key of keys) {
      (this.#routes.get(key) as Route).epoch.isCurrent = false;
      this.#routes.delete(key);
    }
    this.#keys.delete(id);
  }

  #forgetRecent(): void {
    this.#recentClass = NO_CLASS;
    this.#recentRoute = undefined;
  }
}
