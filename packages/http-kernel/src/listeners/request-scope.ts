import {
  PortableContainer,
  type ContainerAwareEventDispatcher,
  type InversifyContainer,
} from '@carillon/inversify';
import { KernelEvents, type RequestEvent } from '../events';

// Taken now, as `@inject(Request)` takes it: a server library may later put a subclass in its place.
const REQUEST = Request;

/** Gives each request a child container, which its sub-requests share. */
export class RequestScope {
  readonly #unfilled = new WeakMap<Request, InversifyContainer>();

  constructor(
    private readonly binder: PortableContainer,
    private readonly dispatcher: ContainerAwareEventDispatcher,
    private readonly setUp: true | ((child: never, event: RequestEvent) => unknown),
  ) {}

  static getSubscribedEvents(): [string, keyof RequestScope, number][] {
    return [[KernelEvents.REQUEST, 'fill', 512]];
  }

  run<T>(request: Request, work: () => T): T {
    const child = this.binder.createChild();
    new PortableContainer(child, 'requestScope').constant(REQUEST, request);
    this.#unfilled.set(request, child);
    return this.dispatcher.withScope(child, work);
  }

  /** The application's own bindings are made in a listener, so that its error gets a response. */
  fill(event: RequestEvent): unknown {
    const child = this.#unfilled.get(event.request);
    this.#unfilled.delete(event.request);
    return child && this.setUp !== true ? this.setUp(child as never, event) : undefined;
  }
}
