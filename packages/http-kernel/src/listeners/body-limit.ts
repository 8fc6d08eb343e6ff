import { KernelEvents, type RequestEvent } from '../events';
import { HttpError } from '../http-error';
import type { Router } from './router';

/** Refuses a body at once if its length is told to be over the limit. */
export class BodyLimit {
  constructor(
    private readonly bytes: number,
    private readonly router: Router,
  ) {}

  static getSubscribedEvents(): [string, keyof BodyLimit, number][] {
    return [[KernelEvents.REQUEST, 'checkLength', 256]];
  }

  of(request: Request): number {
    return this.router.bodyLimitOf(request) ?? this.bytes;
  }

  checkLength({ request }: RequestEvent): void {
    const length = lengthOf(request);
    const limit = length > 0 ? this.of(request) : 0;
    if (!(length > limit)) return;
    request.body?.cancel().catch(() => undefined);
    throw tooLarge(limit);
  }
}

/** As the client tells it. */
export function lengthOf({ headers }: Request): number {
  return Number(headers.get('content-length'));
}

export function tooLarge(limit: number): HttpError {
  return new HttpError(413, `The body is over the limit of ${limit} bytes.`);
}
