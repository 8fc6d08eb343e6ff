import { EventDispatcher } from '@carillon/core';
import {
  A_BOOLEAN,
  A_BOOLEAN_OR_FUNCTION,
  A_COUNT,
  CarillonError,
  checkOptions,
  listOf,
  type OptionRule,
} from '@carillon/toolbox';
import {
  PortableContainer,
  bootstrapEvents,
  type ContainerAwareEventDispatcher,
  type InversifyContainer,
} from '@carillon/inversify';
import type { RequestEvent } from './events';
import { HttpKernel } from './http-kernel';
import { BodyLimit } from './listeners/body-limit';
import { Head } from './listeners/head';
import { JsonView } from './listeners/json-view';
import { Problems } from './listeners/problems';
import { RequestScope } from './listeners/request-scope';
import { Router } from './listeners/router';
import { Timeline } from './listeners/timeline';
import { addressFinder } from './server/client-address';
import { Exchanges, type Surround } from './server/exchanges';
import { createApp, type HttpApp } from './server/http-app';

/** The options of `bootstrapHttp`. */
export interface HttpOptions<Container = InversifyContainer> {
  /** Shows errors' messages and stacks to clients, and serves `/_events`. Default: false. */
  readonly debug?: boolean | undefined;
  /** The most bytes that a request's body may have. Default: 1 MiB. */
  readonly bodyLimit?: number | undefined;
  /** Addresses, ranges or `loopback`, whose `X-Forwarded-For` is believed. Default: none. */
  readonly trustedProxies?: readonly string[] | undefined;
  /** Gives each request a child container with `Request` bound. A function can bind more. */
  readonly requestScope?:
    boolean | ((child: Container, event: RequestEvent) => unknown) | undefined;
}

const OPTIONS: Record<keyof HttpOptions, OptionRule> = {
  debug: A_BOOLEAN,
  bodyLimit: A_COUNT,
  trustedProxies: listOf('addresses', (address) => typeof address === 'string'),
  requestScope: A_BOOLEAN_OR_FUNCTION,
};

/**
 * Finds the `@Route`s of a container without building their services, adds the built-in listeners,
 * and binds `HttpKernel`. It calls `bootstrapEvents` unless you have.
 *
 * @example
 * const app = bootstrapHttp(container);
 * await app.listen(3000);
 */
export function bootstrapHttp<Container extends InversifyContainer>(
  container: Container,
  options: HttpOptions<Container> = {},
): HttpApp {
  checkOptions(
    'bootstrapHttp()',
    options,
    OPTIONS,
    ' For those of the dispatcher, call bootstrapEvents() first.',
  );
  const { debug = false, bodyLimit = 2 ** 20, trustedProxies = [], requestScope } = options;
  const binder = new PortableContainer(container, 'bootstrapHttp()');
  if (binder.owns(HttpKernel)) {
    throw new CarillonError(
      'ALREADY_BOOTSTRAPPED',
      'bootstrapHttp(): this container has an HttpKernel already. Call it once.',
    );
  }
  const findAddress = addressFinder(trustedProxies);
  const router = new Router(container);
  const dispatcher = binder.owns(EventDispatcher)
    ? (binder.get(EventDispatcher) as ContainerAwareEventDispatcher)
    : bootstrapEvents(container);

  const kernel = new HttpKernel(dispatcher);
  const problems = new Problems(dispatcher, debug);
  const scope = requestScope ? new RequestScope(binder, dispatcher, requestScope) : undefined;
  const timeline = debug ? new Timeline() : undefined;
  for (const subscriber of [
    router,
    new BodyLimit(bodyLimit),
    new JsonView(),
    new Head(),
    problems,
    scope,
    timeline,
  ]) {
    if (subscriber) dispatcher.addSubscriber(subscriber);
  }
  if (timeline) dispatcher.use(timeline.tracer);
  binder.constant(HttpKernel, kernel);

  const scoped: Surround = (request, work) => scope?.run(request, work) ?? work();
  const surround: Surround = (request, work) =>
    timeline?.trace(request, () => scoped(request, work)) ?? scoped(request, work);
  const exchanges = new Exchanges({ kernel, bodyLimit, problems, findAddress, surround });
  return createApp(kernel, dispatcher, exchanges);
}
