import { UNBOUND } from '@carillon/core/container';
import { CarillonError, type Class, show, upsert } from '@carillon/toolbox';
import { adapt } from '../adapters/adapt';
import { Scopes } from '../building/scopes';
import type { Service } from '../building/service';
import type { InversifyContainer, ServiceId } from '../container';
import { findServices, type Found } from './find-services';

/** A service whose class the container shows. */
export interface DiscoveredService {
  readonly id: ServiceId;
  readonly class: Class;
  /**
   * The instance that a listener would be called on, `withScope` included. It is a promise while
   * the service is built asynchronously.
   */
  resolve(): object | Promise<object>;
  /**
   * Throws the container's error if a dependency is unbound, ambiguous or circular, and builds
   * nothing. It cannot see what a factory asks for.
   */
  check(): void;
}

/** Keeps what `read` makes of a container until one of its bindings changes. */
export function whileUnchanged<T>(read: (scopes: Scopes) => T): (scopes: Scopes) => T {
  const known = new WeakMap<Scopes, { value?: T | undefined }>();
  return (scopes) => {
    const slot = upsert(known, scopes, () => {
      scopes.root.onChange(() => (slot.value = undefined));
      return {};
    });
    return (slot.value ??= read(scopes));
  };
}

const listing = whileUnchanged((scopes) =>
  Object.freeze(findServices(scopes, scopes.root.bindings()).services.flatMap(view)),
);

/**
 * Lists the services of a container and its parents, in binding order, and builds none. The result
 * is the same array until a binding changes, so it can key a cache.
 *
 * @example
 * const jobs = discoverServices(container).filter((service) => schedules.has(service.class));
 */
export function discoverServices(container: InversifyContainer): readonly DiscoveredService[] {
  return listing(scopesOf(container, 'discoverServices()'));
}

export function scopesOf(container: InversifyContainer, where: string): Scopes {
  return Scopes.of(adapt(container, where));
}

/** `lister` is the call that gave the service. */
export function resolveIfBound(service: Service, lister: string): unknown {
  const built = service.isBound() ? (service.peek() ?? service.resolve()) : UNBOUND;
  if (built === UNBOUND) throw unbound(service, lister);
  return built;
}

function view({ service, class: type }: Found): DiscoveredService[] {
  if (!type) return [];
  return [
    {
      id: service.id as ServiceId,
      class: type,
      resolve: () => resolveIfBound(service, 'discoverServices()') as object,
      check() {
        if (!service.isBound()) throw unbound(service, 'discoverServices()');
        service.check();
      },
    },
  ];
}

function unbound({ boundClass, id }: Service, lister: string): CarillonError {
  return new CarillonError(
    'UNBOUND_SERVICE',
    `${show(boundClass ?? id)} was unbound after it was discovered. Call ${lister} again.`,
  );
}
