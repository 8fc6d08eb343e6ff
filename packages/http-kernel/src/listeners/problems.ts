import { inspect } from 'node:util';
import { type EventDispatcher, REPORT_ERROR } from '@carillon/core';
import { isAbortOf } from '@carillon/toolbox';
import { labelOf } from '../context';
import { type ExceptionEvent, KernelEvents, type ResponseEvent } from '../events';
import { HttpError, statusOf, titleOf } from '../http-error';
import { copyHeaders } from '../responses';
import { TextResponse } from '../light/text-response';

/** nginx's status for a client that left. Only listeners and logs get to see it. */
const CLIENT_LEFT = 499;

/** Answers an error as `application/problem+json` (RFC 9457), and reports those that are ours. */
export class Problems {
  /** By the attributes of their request. */
  readonly #failures = new WeakMap<object, ExceptionEvent>();

  constructor(
    private readonly dispatcher: EventDispatcher,
    private readonly debug: boolean,
  ) {}

  static getSubscribedEvents(): [string, keyof Problems, number][] {
    // Reporting goes by the final status, whichever listener answers the error.
    return [
      [KernelEvents.EXCEPTION, 'note', 2048],
      [KernelEvents.EXCEPTION, 'answer', -128],
      [KernelEvents.RESPONSE, 'reportNoted', 2048],
    ];
  }

  note(event: ExceptionEvent): void {
    this.#failures.set(event.attributes, event);
  }

  /** The exception event of the request that has these attributes, if it had one. */
  failureOf(attributes: object): ExceptionEvent | undefined {
    return this.#failures.get(attributes);
  }

  answer(event: ExceptionEvent): void {
    event.setResponse(this.responseTo(event.error, event.request));
  }

  reportNoted({ attributes, request, response }: ResponseEvent): void {
    const failure = response.status >= 500 && this.failureOf(attributes);
    if (failure) this.report(failure.error, request, failure);
  }

  /** Never throws. Where the error cannot be shown, as with a BigInt in its details, its status still is. */
  responseTo(error: unknown, request: Request): Response {
    try {
      const hasLeft = isAbortOf(request.signal, error);
      return problemOf(
        hasLeft ? new HttpError(CLIENT_LEFT, 'The client left.') : error,
        this.debug,
      );
    } catch (failure) {
      this.report(failure, request, request);
      return error instanceof HttpError
        ? problemOf(new HttpError(error.status, error.message, { headers: error.headers }), false)
        : problemOf(undefined, false);
    }
  }

  report(
    error: unknown,
    request: Request,
    event: object,
    eventName: string = KernelEvents.EXCEPTION,
  ): void {
    this.dispatcher[REPORT_ERROR](error, {
      event,
      eventName,
      listener: undefined,
      during: labelOf(request),
    });
  }
}

export function problemOf(error: unknown, debug: boolean): Response {
  const status = statusOf(error);
  const isShown = status < 500 || debug;
  const problem = {
    type: 'about:blank',
    title: titleOf(status),
    detail: isShown ? (error as Partial<Error> | undefined)?.message : undefined,
    ...(isShown && error instanceof HttpError && error.details),
    status,
    stack: debug ? inspect(error).split('\n') : undefined,
  };
  const response =
    status < 400
      ? new Response(null, { status })
      : TextResponse.of(JSON.stringify(problem), status, 'application/problem+json');
  if (error instanceof HttpError) copyHeaders(error.headers, response.headers);
  return response;
}
