import { types } from 'node:util';
import { CHECK_RESULT, Event, eventName } from '@carillon/core';
import { CarillonError, messageOf, show } from '@carillon/toolbox';
import type { RequestContext } from './context';
import type { HttpKernel } from './http-kernel';
import { checkResponse, editable, isResponse } from './responses';
import { noteResponse } from './unsent';

/** Returns a `Response`, or a result for the view listeners. May be async. */
export type Controller = (...args: never[]) => unknown;

/** The names of the kernel's events. Each is the same key as its class. */
export const KernelEvents = Object.freeze({
  REQUEST: eventName<RequestEvent>('kernel.request'),
  CONTROLLER: eventName<ControllerEvent>('kernel.controller'),
  CONTROLLER_ARGUMENTS: eventName<ControllerArgumentsEvent>('kernel.controller_arguments'),
  VIEW: eventName<ViewEvent>('kernel.view'),
  RESPONSE: eventName<ResponseEvent>('kernel.response'),
  FINISH_REQUEST: eventName<FinishRequestEvent>('kernel.finish_request'),
  TERMINATE: eventName<TerminateEvent>('kernel.terminate'),
  EXCEPTION: eventName<ExceptionEvent>('kernel.exception'),
});

let contextOf: (event: KernelEvent) => RequestContext;

/** What all of the kernel's events have. Listen to `kernel.*` to get them all. */
export abstract class KernelEvent extends Event {
  // Declared only: V8 defines the fields of a class with this many subclasses on its slow path.
  declare readonly kernel: HttpKernel;
  declare private readonly context: RequestContext;

  static {
    contextOf = (event) => event.context;
  }

  constructor(kernel: HttpKernel, context: RequestContext) {
    super();
    this.kernel = kernel;
    this.context = context;
  }

  get request(): Request {
    return this.context.request;
  }

  /** What listeners tell each other and the controller. `_controller` holds the controller. */
  get attributes(): Map<string, unknown> {
    return this.context.attributes;
  }

  /** From the connection, or from `X-Forwarded-For` behind a trusted proxy. */
  get clientAddress(): string | undefined {
    return this.context.clientAddress;
  }

  isMainRequest(): boolean {
    return this.context.type === 'main';
  }
}

/** An event that the first listener with a response ends. */
abstract class AnswerableEvent extends KernelEvent {
  #response: Response | undefined;

  get response(): Response | undefined {
    return this.#response;
  }

  /** Answers the request, and stops propagation. */
  setResponse(response: Response): void {
    this.#response = noteResponse(contextOf(this), checkResponse(response, 'setResponse()'));
  }

  // Most requests come here, and the flag that `stopPropagation` defines takes a microsecond.
  override isPropagationStopped(): boolean {
    return this.#response !== undefined || super.isPropagationStopped();
  }

  /** @internal */
  [CHECK_RESULT](result: unknown): string | undefined {
    return !this.#response && isResponse(result)
      ? 'returned a Response, which answers nothing: the request goes on. Call event.setResponse(response).'
      : undefined;
  }
}

/** A request has arrived. A response set here takes the controller's place. */
export class RequestEvent extends AnswerableEvent {
  static readonly eventName = KernelEvents.REQUEST;
}

/** The controller is known, and can be swapped. */
export class ControllerEvent extends KernelEvent {
  static readonly eventName = KernelEvents.CONTROLLER;
  #controller: Controller;

  constructor(kernel: HttpKernel, context: RequestContext, controller: Controller) {
    super(kernel, context);
    this.#controller = controller;
  }

  get controller(): Controller {
    return this.#controller;
  }

  setController(controller: Controller): void {
    this.#controller = checkController(controller, 'setController()');
  }
}

/** The controller is about to be called with these arguments. */
export class ControllerArgumentsEvent extends ControllerEvent {
  static override readonly eventName = KernelEvents.CONTROLLER_ARGUMENTS;
  #arguments: readonly unknown[];

  constructor(
    kernel: HttpKernel,
    context: RequestContext,
    controller: Controller,
    args: readonly unknown[],
  ) {
    super(kernel, context, controller);
    this.#arguments = args;
  }

  get arguments(): readonly unknown[] {
    return this.#arguments;
  }

  setArguments(args: readonly unknown[]): void {
    if (!Array.isArray(args)) {
      throw new CarillonError(
        'INVALID_ARGUMENT',
        `setArguments(): pass an array, not ${show(args)}.`,
      );
    }
    this.#arguments = args;
  }
}

/** The controller returned something other than a `Response`. */
export class ViewEvent extends AnswerableEvent {
  static readonly eventName = KernelEvents.VIEW;

  constructor(
    kernel: HttpKernel,
    context: RequestContext,
    /** A listener may replace it, for those after it. */
    public controllerResult: unknown,
  ) {
    super(kernel, context);
  }
}

/**
 * There is a response, whose headers can be changed, or which can be replaced.
 *
 * The headers of a redirect can be changed too, and a fetched response loses those of its own
 * connection. `setResponse` does not stop propagation here. The body of a response that is
 * replaced, or whose client has left, is cancelled; one that you have cloned and replaced is yours
 * to keep.
 */
export class ResponseEvent extends KernelEvent {
  static readonly eventName = KernelEvents.RESPONSE;
  #response: Response;

  constructor(kernel: HttpKernel, context: RequestContext, response: Response) {
    super(kernel, context);
    this.#response = noteResponse(context, editable(response));
  }

  get response(): Response {
    return this.#response;
  }

  setResponse(response: Response): void {
    this.#response = noteResponse(
      contextOf(this),
      editable(checkResponse(response, 'setResponse()')),
    );
  }
}

/** The kernel is done with the request. It comes exactly once, after a response or an error. */
export class FinishRequestEvent extends KernelEvent {
  static readonly eventName = KernelEvents.FINISH_REQUEST;
}

/**
 * The last byte has been sent, or the client has left; without a Node connection, `fetch` has
 * resolved. It comes exactly once. The response's body is gone: to log it, read a `clone()` in
 * `ResponseEvent`.
 */
export class TerminateEvent extends KernelEvent {
  static readonly eventName = KernelEvents.TERMINATE;

  constructor(
    kernel: HttpKernel,
    context: RequestContext,
    readonly response: Response,
  ) {
    super(kernel, context);
  }
}

/**
 * A listener or the controller threw. A response set here answers the request.
 *
 * - That response keeps a status of 400 or more, 201 or a redirect. Any other gives way to the
 *   error's status and headers, unless you call `allowCustomResponseCode`.
 * - A second error, from a listener of this event, of the error's `response`, of `finish_request`
 *   or of `terminate`, goes to `onError`. Nothing runs again, so after a failed exception listener
 *   the 500 goes out without a `ResponseEvent`.
 */
export class ExceptionEvent extends AnswerableEvent {
  static readonly eventName = KernelEvents.EXCEPTION;
  #error: Error;
  #keepsStatus = false;

  constructor(kernel: HttpKernel, context: RequestContext, error: unknown) {
    super(kernel, context);
    this.#error = toError(error);
  }

  /** What was thrown. Anything that is no `Error` is the `cause` of a `NOT_AN_ERROR`. */
  get error(): Error {
    return this.#error;
  }

  setError(error: unknown): void {
    this.#error = toError(error);
  }

  /** Lets the response keep a status, such as 200, that would give way to the error's. */
  allowCustomResponseCode(): void {
    this.#keepsStatus = true;
  }

  isAllowingCustomResponseCode(): boolean {
    return this.#keepsStatus;
  }
}

export function checkController(value: unknown, where: string): Controller {
  if (typeof value === 'function') return value as Controller;
  throw new CarillonError(
    'INVALID_ARGUMENT',
    `${where}: a controller is a function, not ${show(value)}.`,
  );
}

export function toError(thrown: unknown): Error {
  if (thrown instanceof Error || types.isNativeError(thrown)) return thrown;
  return new CarillonError('NOT_AN_ERROR', `Thrown in place of an Error: ${messageOf(thrown)}`, {
    cause: thrown,
  });
}
