import { UNBOUND } from '@carillon/core/container';
import { CarillonError, type Class, show, upsert } from '@carillon/toolbox';
import { adapt } from '../adapters/adapt';
import { Scopes } from '../building/scopes';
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

const listings = new WeakMap<Scopes, { services?: readonly DiscoveredService[] | undefined }>();

/**
 * Lists the services of a container and its parents, in binding order, and builds none. The result
 * is the same array until a binding changes, so it can key a cache.
 *
 * @example
 * const jobs = discoverServices(container).filter((service) => schedules.has(service.class));
 */
export function discoverServices(container: InversifyContainer): readonly DiscoveredService[] {
  const scopes = Scopes.of(adapt(container, 'discoverServices()'));
  const listing = upsert(listings, scopes, () => {
    scopes.root.onChange(() => (listing.services = undefined));
    return {};
  });
  return (listing.services ??= Object.freeze(
    findServices(scopes, scopes.root.bindings()).services.flatMap(view),
  ));
}

function view({ service, class: type }: Found): DiscoveredService[] {
  if (!type) return [];
  const unbound = (): never => {
    throw new CarillonError(
      'UNBOUND_SERVICE',
      `${show(type)} was unbound after it was discovered. Call discoverServices() again.`,
    );
  };
  return [
    {
      id: service.id as ServiceId,
      class: type,
      resolve() {
        const built = service.isBound() ? (service.peek() ?? service.resolve()) : UNBOUND;
        return built === UNBOUND ? unbound() : (built as object);
      },
      check() {
        if (!service.isBound()) unbound();
        service.check();
      },
    },
  ];
}
