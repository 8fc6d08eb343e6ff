import { CarillonError, Mistakes } from '@carillon/toolbox';
import { buildService, callService, type DiscoveredService } from '@carillon/inversify';
import createRouter, { type HTTPMethod } from 'find-my-way';
import type { Controller } from './events';
import { readRoute, type RouteDeclaration, routeMarksOf } from './route';

export interface Match {
  readonly path: string;
  readonly controller: Controller;
  readonly bodyLimit: number | undefined;
  /** Decoded, in the order of the path. */
  readonly params: Readonly<Record<string, string>>;
}

/** The routes of a container's services, none of which is built for it. */
export class RouteTable {
  // By default a parameter of over 100 characters would be a 404. The server limits the URL.
  readonly #router = createRouter({ maxParamLength: Infinity });
  readonly #methods = new Set<string>();
  /** By what they match, whatever their parameters are called. */
  readonly #routes = new Map<string, RouteDeclaration>();

  constructor(services: readonly DiscoveredService[]) {
    const mistakes = new Mistakes();
    for (const service of services) {
      for (const mark of routeMarksOf(service.class)) {
        mistakes.attempt(() => {
          this.#add(readRoute(service.class, mark), service);
        });
      }
    }
    mistakes.throwIfAny();
  }

  find(method: string, path: string): Match | undefined {
    const found = this.#methods.has(method) && this.#router.find(method as HTTPMethod, path);
    if (!found) return method === 'HEAD' ? this.find('GET', path) : undefined;
    const { path: declared, controller, bodyLimit } = found.store as Omit<Match, 'params'>;
    return { path: declared, controller, bodyLimit, params: found.params as never };
  }

  methodsOf(path: string): string[] {
    return [...new Set([...this.#methods, 'HEAD'])].filter((it) => this.find(it, path)).sort();
  }

  #add(route: RouteDeclaration, service: DiscoveredService): void {
    const { method, path, name, bodyLimit } = route;
    const shape = `${method} ${path.replaceAll(/:\w+/g, ':')}`;
    const other = this.#routes.get(shape);
    if (other) {
      throw new CarillonError(
        'DUPLICATE_ROUTE',
        `${method} ${other.path} of ${other.name} and ${method} ${path} of ${name} match the same requests. Change one, or bind the class once.`,
      );
    }
    this.#routes.set(shape, route);
    this.#methods.add(method);
    const controller = lazyController(route, service);
    // By itself the router would let `/orders/:id` match `/orders/`.
    const pattern = path.replaceAll(/:\w+/g, '$&([^]+)');
    this.#router.on(method as HTTPMethod, pattern, () => undefined, {
      path,
      controller,
      bodyLimit,
    });
  }
}

/** A function by the name `Class.method`, which builds the service when it is called. */
function lazyController(
  { member, name }: RouteDeclaration,
  service: DiscoveredService,
): Controller {
  const who = `Controller ${name}`;
  const controller = (...args: unknown[]): unknown =>
    callService(member.static ? service.class : buildService(service, who), member.name, args, who);
  return Object.defineProperty(controller, 'name', { value: name });
}
