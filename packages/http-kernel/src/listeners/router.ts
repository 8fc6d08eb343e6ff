import { discoverServices, type InversifyContainer } from '@carillon/inversify';
import { Mistakes } from '@carillon/toolbox';
import { CONTROLLER, labelOf, pathOf, ROUTE, ROUTE_PARAMS } from '../context';
import { KernelEvents, type RequestEvent } from '../events';
import { HttpError } from '../http-error';
import { checkEncoding } from '../parsers';
import { RouteTable } from '../route-table';

/** Finds the controller of a request among the container's `@Route`s. */
export class Router {
  #services: unknown;
  #table: RouteTable | undefined;

  /** Throws the mistakes of the routes. */
  constructor(private readonly container: InversifyContainer) {
    this.#routes();
  }

  static getSubscribedEvents(): [string, keyof Router, number][] {
    return [[KernelEvents.REQUEST, 'route', 32]];
  }

  route({ request, attributes }: RequestEvent): void {
    if (attributes.has(CONTROLLER)) return;
    const path = pathOf(request);
    checkEncoding(path, 'path');
    const table = this.#routes();
    const match = table.find(request.method, path);
    if (!match) {
      const allow = table.methodsOf(path).join(', ');
      const message = `No route for ${labelOf(request)}.`;
      throw allow
        ? new HttpError(405, `${message} It allows ${allow}.`, { headers: { allow } })
        : new HttpError(404, message);
    }
    // Parameters stay out of the attributes proper, where a client could pass for a listener.
    attributes.set(CONTROLLER, match.controller);
    attributes.set(ROUTE, match.path);
    attributes.set(ROUTE_PARAMS, match.params);
  }

  /** The limit of a request's route, which holds from before it is routed. */
  bodyLimitOf(request: Request): number | undefined {
    // A mistake in the routes is thrown when the request is routed.
    const table = new Mistakes().attempt(() => this.#routes());
    return table?.find(request.method, pathOf(request))?.bodyLimit;
  }

  #routes(): RouteTable {
    const services = discoverServices(this.container);
    if (!this.#table || services !== this.#services) this.#table = new RouteTable(services);
    this.#services = services;
    return this.#table;
  }
}
