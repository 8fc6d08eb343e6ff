import { CarillonError } from '@carillon/core';
import { KernelEvents, type RequestEvent } from '../events';
import { HttpError } from '../http-error';
import { withCheckedParsers } from '../parsers';

type Reader = ReadableStreamDefaultReader<Uint8Array>;

const BODYLESS = new Set(['GET', 'HEAD', 'TRACE']);
/** A client that is still sending may not see its 413, so this much more is read and dropped. */
const MAX_DISCARDED = 16 * 1024 * 1024;

/** Refuses a body that is over the limit: at once if its length is told, else as it is read. */
export class BodyLimit {
  constructor(private readonly bytes: number) {}

  static getSubscribedEvents(): [string, keyof BodyLimit, number][] {
    return [[KernelEvents.REQUEST, 'checkLength', 256]];
  }

  checkLength({ request }: RequestEvent): void {
    if (!(Number(request.headers.get('content-length')) > this.bytes)) return;
    if (request.body?.locked === false) void discard(request.body.getReader() as Reader);
    throw this.#tooLarge();
  }

  /** The request with a bounded body, whose faults are the client's errors. */
  apply(request: Request, isConsumed: () => boolean): Request {
    const { url, method, headers } = request;
    if (BODYLESS.has(method)) return request;
    const body = this.#bounded(() => {
      if (isConsumed()) throw consumed();
      // Asked for this late, because a server cannot skip a body once its stream exists.
      return (request.body ?? new Blob([]).stream()).getReader() as Reader;
    });
    const init = { method, headers, body, signal: request.signal, duplex: 'half' } as const;
    return withCheckedParsers(new Request(url, init));
  }

  #bounded(open: () => Reader): ReadableStream<Uint8Array> {
    let reader: Reader | undefined;
    let size = 0;
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      const { done, value } = await (reader ??= open()).read().catch((cause: unknown) => {
        throw new HttpError(400, 'The body broke off.', { cause });
      });
      if (done) controller.close();
      else if ((size += value.byteLength) <= this.bytes) controller.enqueue(value);
      else {
        void discard(reader);
        throw this.#tooLarge();
      }
    };
    return new ReadableStream({ pull }, { highWaterMark: 0 });
  }

  #tooLarge(): HttpError {
    return new HttpError(413, `The body is over the limit of ${this.bytes} bytes.`);
  }
}

async function discard(reader: Reader): Promise<void> {
  try {
    for (let size = 0; size < MAX_DISCARDED;) {
      const { done, value } = await reader.read();
      if (done) return;
      size += value.byteLength;
    }
    await reader.cancel();
  } catch {
    // The client has its 413, however the rest of the body ends.
  }
}

function consumed(): CarillonError {
  return new CarillonError(
    'BODY_CONSUMED',
    "The request's body was read before it reached the kernel. Mount the app ahead of any body parser, such as express.json().",
  );
}
