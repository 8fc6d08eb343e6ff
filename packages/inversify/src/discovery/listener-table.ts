import {
  CarillonError,
  type Class,
  type Declaration,
  define,
  flatMap,
  type ListenerDefinition,
  Mistakes,
  nameOf,
  show,
  suggest,
  upsert,
} from '@carillon/core';
import type { ServiceIndex, Listing } from './service-index';
import { isSameListener, RemovedListeners } from './removed-listeners';
import type { Service } from '../building/service';
import { readService } from './read-service';
import type { Tag } from './tags';

export interface Wire {
  readonly service: Service;
  readonly declaration: Declaration;
  readonly definition: ListenerDefinition;
}

/** The listeners of every dispatcher, and what is wrong, for one state of the container. */
export interface Plan {
  readonly listing: Listing;
  readonly wires: readonly Wire[];
  readonly mistakes: Mistakes;
}

/** Turns a container's services into listener definitions, and keeps those that did not change. */
export class ListenerTable {
  readonly #wired = new Map<Service, { tags: readonly Tag[]; wires: readonly Wire[] }>();
  readonly #retirements = new RemovedListeners();
  /** Tags that have had a service. Unbinding that service later is no mistake. */
  readonly #matchedTags = new WeakSet<Tag>();
  #plan: Plan | undefined;

  constructor(
    readonly catalog: ServiceIndex,
    private readonly dispatchers: readonly string[],
    private readonly autoconfigure: boolean,
  ) {}

  get plan(): Plan {
    const listing = this.catalog.refresh();
    if (this.#plan?.listing === listing) return this.#plan;
    for (const service of this.#wired.keys()) if (!service.isBound()) this.#wired.delete(service);
    const mistakes = new Mistakes();
    const wires = flatMap(listing.services, (service) => this.#wire(service, mistakes));
    this.#checkTags(listing, mistakes);
    return (this.#plan = { listing, wires: withStaticsOnce(wires), mistakes });
  }

  #wire(service: Service, mistakes: Mistakes): readonly Wire[] {
    const { tags } = service;
    const known = this.#wired.get(service);
    if (known?.tags.length === tags.length && known.tags.every((tag, i) => tag === tags[i])) {
      return known.wires;
    }

    const own = new Mistakes();
    const declarations = readService(service, this.autoconfigure, own);
    const wires = this.#retirements.remaining(service, declarations).map((declaration): Wire => {
      this.#checkDispatcher(declaration, own);
      const onRetire = (): void => {
        this.#retirements.add(service, declaration);
      };
      const position = service.binding.order;
      return {
        service,
        declaration,
        definition: define(declaration, service, { position, onRetire }),
      };
    });
    if (own.size === 0) this.#wired.set(service, { tags, wires });
    else mistakes.addAll(own);
    return wires;
  }

  #checkDispatcher(declaration: Declaration, mistakes: Mistakes): void {
    const { dispatcher } = declaration;
    if (dispatcher === undefined || this.dispatchers.includes(dispatcher as string)) return;
    const help =
      (typeof dispatcher === 'string' && suggest(dispatcher, this.dispatchers)) ||
      ` Declare it: bootstrapEvents(container, { dispatchers: [${show(dispatcher)}] }).`;
    mistakes.add(
      new CarillonError(
        'UNKNOWN_DISPATCHER',
        `Listener ${nameOf(declaration)}: there is no dispatcher ${show(dispatcher)}.${help}`,
      ),
    );
  }

  #checkTags({ targets, services }: Listing, mistakes: Mistakes): void {
    if (targets.size === 0) return;
    const inUse = new Set(flatMap(services, (service) => service.tags));
    for (const [tag, bindings] of targets) {
      if (inUse.has(tag)) {
        this.#matchedTags.add(tag);
      } else if (bindings.length > 0) {
        mistakes.add(
          tag.invalid(
            'its binding gives a function or a plain value. Tag a service that is an object.',
          ),
        );
      } else if (!this.#matchedTags.has(tag)) {
        const missing = tag.class ? `no ${show(tag.class)}` : 'nothing';
        mistakes.add(
          new CarillonError(
            'UNBOUND_SERVICE',
            `Tag on ${show(tag.serviceId)}: ${missing} is bound under that identifier. Bind it, or drop the tag.`,
          ),
        );
      }
    }
  }
}

/** A static method belongs to its class, however many bindings that has. */
function withStaticsOnce(wires: readonly Wire[]): Wire[] {
  const statics = new Map<Class | undefined, Wire[]>();
  return wires.filter((wire) => {
    if (!wire.declaration.static) return true;
    const earlier = upsert(statics, wire.service.class, () => []);
    const isRepeat = earlier.some(
      ({ service, declaration }) =>
        service !== wire.service && isSameListener(declaration, wire.declaration),
    );
    if (!isRepeat) earlier.push(wire);
    return !isRepeat;
  });
}
