import type { IncomingMessage } from 'node:http';
import { CarillonError } from '@carillon/toolbox';
import { HttpError } from '../http-error';
import { withCheckedParsers } from '../parsers';

type Reader = ReadableStreamDefaultReader<Uint8Array>;

const BODYLESS = new Set(['GET', 'HEAD', 'TRACE']);
/** A connection is stuck until its body is read, so up to this much is read and dropped. */
const MAX_DISCARDED = 16 * 1024 * 1024;

/** Stands between a request's body and the application, and makes its faults the client's errors. */
export class BoundedBody {
  /** The request to hand on. */
  readonly request: Request;
  #reader: Reader | undefined;
  #size = 0;
  #isReleased = false;

  private constructor(
    private readonly source: Request,
    private readonly limit: number,
    private readonly incoming: IncomingMessage | undefined,
  ) {
    const { url, method, headers, signal } = source;
    const body = new ReadableStream<Uint8Array>(
      { pull: this.#pull.bind(this), cancel: this.release.bind(this) },
      { highWaterMark: 0 },
    );
    this.request = withCheckedParsers(
      new Request(url, { method, headers, body, signal, duplex: 'half' }),
    );
  }

  static of(request: Request, limit: number, incoming?: IncomingMessage): BoundedBody | undefined {
    return BODYLESS.has(request.method) ? undefined : new BoundedBody(request, limit, incoming);
  }

  /** Drops the rest of a body that was read in part. The server skips one that was not touched. */
  release(): void {
    if (!this.#reader || this.#isReleased) return;
    this.#isReleased = true;
    void discard(this.#reader);
  }

  async #pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    this.#checkNotReleased();
    const { done, value } = await (this.#reader ??= this.#open()).read().catch((cause: unknown) => {
      throw new HttpError(400, 'The body broke off.', { cause });
    });
    if (done) controller.close();
    else if ((this.#size += value.byteLength) <= this.limit) controller.enqueue(value);
    else {
      this.release();
      throw tooLarge(this.limit);
    }
  }

  /** Done this late, because a server cannot skip a body once its stream exists. */
  #open(): Reader {
    const { source, incoming } = this;
    // The adapter takes a body that the host has read from `rawBody`, where some hosts keep it.
    if (source.bodyUsed || (incoming?.readableDidRead && !('rawBody' in incoming))) {
      throw consumed(
        'was read before it reached the kernel. Mount the app ahead of any body parser, such as express.json()',
      );
    }
    return (source.body ?? new Blob([]).stream()).getReader() as Reader;
  }

  #checkNotReleased(): void {
    if (this.#isReleased)
      throw consumed('was dropped when the response was sent. Read it before you answer');
  }
}

export function tooLarge(limit: number): HttpError {
  return new HttpError(413, `The body is over the limit of ${limit} bytes.`);
}

export async function discard(reader: Reader): Promise<void> {
  try {
    for (let size = 0; size < MAX_DISCARDED;) {
      const { done, value } = await reader.read();
      if (done) return;
      size += value.byteLength;
    }
    await reader.cancel();
  } catch {
    // The client has its answer, however the rest of the body ends.
  }
}

function consumed(problem: string): CarillonError {
  return new CarillonError('BODY_CONSUMED', `The request's body ${problem}.`);
}
