import {
  CarillonError,
  type EventDispatcher,
  isThenable,
  type Reporter,
  show,
} from '@carillon/core';
import { CONTROLLER, labelOf, type RequestContext, ROUTE_PARAMS } from './context';
import {
  checkController,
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
import { isResponse, withErrorStatus } from './responses';

/** One request's way through the kernel's events. */
export class Cycle {
  constructor(
    readonly kernel: HttpKernel,
    readonly context: RequestContext,
    private readonly dispatcher: EventDispatcher,
    private readonly reporter: Reporter,
  ) {}

  async run(shouldCatch: boolean): Promise<Response> {
    const { kernel, context, dispatcher } = this;
    try {
      const { response } = await dispatcher.dispatchAsync(new RequestEvent(kernel, context));
      const event = new ResponseEvent(kernel, context, response ?? (await this.#control()));
      return (await dispatcher.dispatchAsync(event)).response;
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

  terminate(response: Response): Promise<unknown> {
    const event = new TerminateEvent(this.kernel, this.context, response);
    return this.#dispatchLast(event, KernelEvents.TERMINATE);
  }

  async #control(): Promise<Response> {
    const { kernel, context, dispatcher } = this;
    const { request, attributes } = context;
    const given = attributes.get(CONTROLLER);
    if (given === undefined) throw new HttpError(404, `No controller for ${labelOf(request)}.`);
    const found = checkController(given, `The attribute "${CONTROLLER}"`);
    const chosen = await dispatcher.dispatchAsync(new ControllerEvent(kernel, context, found));

    const params: unknown[] = Object.values(attributes.get(ROUTE_PARAMS) ?? {});
    const call = await dispatcher.dispatchAsync(
      new ControllerArgumentsEvent(kernel, context, chosen.controller, [...params, request]),
    );
    const { controller } = call;
    let result = controller(...(call.arguments as never[]));
    if (isThenable(result)) result = await result;
    if (isResponse(result)) return result;

    const { response } = await dispatcher.dispatchAsync(new ViewEvent(kernel, context, result));
    if (response) return response;
    const help = result === undefined ? 'Is a "return" missing?' : 'Return a Response, or add one.';
    throw new CarillonError(
      'NO_RESPONSE',
      `The controller ${show(controller)} returned ${show(result)}, and no listener of "kernel.view" made a response of it. ${help}`,
    );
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
  #dispatchLast(event: KernelEvent, eventName: string): Promise<unknown> {
    return this.dispatcher.dispatchAsync(event).catch((error: unknown) => {
      const during = labelOf(event.request);
      this.reporter.reportError(error, { event, eventName, listener: undefined, during });
    });
  }
}
