import type { EventDispatcher } from '@carillon/core';
import { CarillonError, isThenable, show } from '@carillon/toolbox';
import { CONTROLLER, labelOf, type RequestContext, ROUTE_PARAMS } from './context';
import {
  checkController,
  type Controller,
  ControllerArgumentsEvent,
  ControllerEvent,
  ExceptionEvent,
  FinishRequestEvent,
  type KernelEvent,
  KernelEvents,
  RequestEvent,
  ResponseEvent,
  TerminateEvent,
  ViewEvent,
} from './events';
import { HttpError } from './http-error';
import type { HttpKernel } from './http-kernel';
import { checkUnread, isResponse, withErrorStatus } from './responses';

/** One request's way through the kernel's events. */
export class Cycle {
  constructor(
    readonly kernel: HttpKernel,
    readonly context: RequestContext,
    private readonly dispatcher: EventDispatcher,
  ) {}

  // One function, as each promise costs while `HttpKernel.current` follows it.
  async run(shouldCatch: boolean): Promise<Response> {
    const { kernel, context, dispatcher } = this;
    try {
      let { response } = await dispatcher.dispatchAsync(new RequestEvent(kernel, context));
      if (!response) {
        const found = new ControllerEvent(kernel, context, controllerOf(context));
        const chosen = (await dispatcher.dispatchAsync(found)).controller;
        const call = new ControllerArgumentsEvent(kernel, context, chosen, argumentsOf(context));
        const { controller, arguments: args } = await dispatcher.dispatchAsync(call);

        let result = controller(...(args as never[]));
        if (isThenable(result)) result = await result;
        response = isResponse(result)
          ? result
          : (await dispatcher.dispatchAsync(new ViewEvent(kernel, context, result))).response;
        if (!response) throw noResponse(controller, result);
      }
      const filtered = await dispatcher.dispatchAsync(new ResponseEvent(kernel, context, response));
      return checkUnread(filtered.response);
    } catch (error) {
      if (!shouldCatch) throw error;
      return await this.#recover(error);
    } finally {
      await this.#dispatchLast(
        new FinishRequestEvent(kernel, context),
        KernelEvents.FINISH_REQUEST,
      );
    }
  }

  terminate(response: Response): Promise<void> {
    const event = new TerminateEvent(this.kernel, this.context, response);
    return this.#dispatchLast(event, KernelEvents.TERMINATE);
  }

  async #recover(thrown: unknown): Promise<Response> {
    const { kernel, context } = this;
    const event = new ExceptionEvent(kernel, context, thrown);
    const first = event.error;
    await this.#dispatchLast(event, KernelEvents.EXCEPTION);
    const { response, error } = event;
    if (!response) throw error === first ? thrown : error;

    const answer = event.isAllowingCustomResponseCode()
      ? response
      : withErrorStatus(response, error);
    const filter = new ResponseEvent(kernel, context, answer);
    await this.#dispatchLast(filter, KernelEvents.RESPONSE);
    return filter.response;
  }

  /** For the steps where an error has no later step to deal with it. */
  #dispatchLast(event: KernelEvent, eventName: string): Promise<void> {
    return this.dispatcher.dispatchAsync(event).then(
      () => undefined,
      (error: unknown) => {
        const during = labelOf(event.request);
        this.dispatcher.reportError(error, { event, eventName, listener: undefined, during });
      },
    );
  }
}

function controllerOf({ request, attributes }: RequestContext): Controller {
  const given = attributes.get(CONTROLLER);
  if (given === undefined) throw new HttpError(404, `No controller for ${labelOf(request)}.`);
  return checkController(given, `The attribute "${CONTROLLER}"`);
}

function argumentsOf({ request, attributes }: RequestContext): unknown[] {
  const params: unknown[] = Object.values(attributes.get(ROUTE_PARAMS) ?? {});
  return [...params, request];
}

function noResponse(controller: Controller, result: unknown): CarillonError {
  const help = result === undefined ? 'Is a "return" missing?' : 'Return a Response, or add one.';
  return new CarillonError(
    'NO_RESPONSE',
    `The controller ${show(controller)} returned ${show(result)}, and no listener of "kernel.view" made a response of it. ${help}`,
  );
}
