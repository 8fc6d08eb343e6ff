import { KernelEvents, type RequestEvent } from '../events';
import { discard, tooLarge } from '../server/bounded-body';

/** Refuses a body at once if its length is told to be over the limit. */
export class BodyLimit {
  constructor(private readonly bytes: number) {}

  static getSubscribedEvents(): [string, keyof BodyLimit, number][] {
    return [[KernelEvents.REQUEST, 'checkLength', 256]];
  }

  checkLength({ request }: RequestEvent): void {
    if (!(Number(request.headers.get('content-length')) > this.bytes)) return;
    if (request.body?.locked === false) void discard(request.body.getReader());
    throw tooLarge(this.bytes);
  }
}
