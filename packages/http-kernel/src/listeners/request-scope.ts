import { REPORT_ERROR } from '@carillon/core';
import {
  PortableContainer,
  type ContainerAwareEventDispatcher,
  type InversifyContainer,
} from '@carillon/inversify';
import { labelOf } from '../context';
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
    private readonly disposes: boolean,
  ) {}

  static getSubscribedEvents(): [string, keyof RequestScope, number][] {
    return [[KernelEvents.REQUEST, 'fill', 512]];
  }

  /** Runs `work` in a new scope, and hands it what ends that scope, if it is to be ended. */
  run<T>(request: Request, work: (end?: () => Promise<void>) => T): T {
    const scope = this.disposes ? this.binder.openScope() : undefined;
    const child = scope?.container ?? this.binder.createChild();
    new PortableContainer(child, 'requestScope').constant(REQUEST, request);
    this.#unfilled.set(request, child);
    if (!scope) return this.dispatcher.withScope(child, () => work());
    const report = (error: unknown): void => {
      const during = `the end of the scope of ${labelOf(request)}`;
      this.dispatcher[REPORT_ERROR](error, {
        event: request,
        eventName: KernelEvents.TERMINATE,
        listener: undefined,
        during,
      });
    };
    return scope.run(() => work(() => scope.end(report)));
  }

  /** The application's own bindings are made in a listener, so that its error gets a response. */
  fill(event: RequestEvent): unknown {
    const child = this.#unfilled.get(event.request);
    this.#unfilled.delete(event.request);
    return child && this.setUp !== true ? this.setUp(child as never, event) : undefined;
  }
}
