import { CarillonError } from '@carillon/toolbox';
import { HttpError } from '../http-error';
import { lengthOf, tooLarge } from '../listeners/body-limit';
import { withCheckedParsers } from '../parsers';
import { type Chunks, isDecodedByHost } from './body-sources';
import type { Connection } from './connection';

const BODYLESS = new Set(['GET', 'HEAD', 'TRACE']);
/** Of a body that is unread when its response is out, this much is kept for a later read. */
const MAX_KEPT = 2 ** 20;
/** A connection is stuck until its body is read, so up to this much is read and dropped. */
const MAX_DISCARDED = 16 * 2 ** 20;

export function hasBody({ method }: Request): boolean {
  return !BODYLESS.has(method);
}

/** Stands between a request's body and the application, and makes its faults the client's errors. */
export class BoundedBody {
  /** The request to hand on. */
  readonly request: Request;
  #controller!: ReadableStreamDefaultController<Uint8Array>;
  #size = 0;
  #isOver = false;
  #isHeld: boolean;
  #onRelease: (() => void) | undefined;

  constructor(
    source: Request,
    url: string,
    private readonly chunks: Chunks,
    private readonly limit: number,
    connection: Connection | undefined,
  ) {
    const { method, headers, signal } = source;
    const body = new ReadableStream<Uint8Array>(
      {
        start: (controller) => void (this.#controller = controller),
        pull: () => this.#pull(),
        cancel: () => void this.#discard(),
      },
      { highWaterMark: 0 },
    );
    this.request = withCheckedParsers(
      new Request(url, { method, headers, body, signal, duplex: 'half' }),
    );
    this.#isHeld = connection !== undefined;
    if (!connection) return;
    connection.outgoing.prependListener('finish', this.release);
    if (isDecodedByHost(connection.incoming)) this.request.headers.delete('content-encoding');
  }

  /** Takes the rest off the connection, ahead of the server, which would drop it. */
  readonly release = (): void => {
    if (!this.#isHeld) return;
    this.#isHeld = false;
    this.#onRelease?.();
    void this.#keepRest();
  };

  async #keepRest(): Promise<void> {
    const most = this.#size + MAX_KEPT;
    // A reader that is waiting leaves nothing in the stream's queue.
    const isKept = (): boolean => this.#size <= most || this.#controller.desiredSize === 0;
    while (!this.#isOver && isKept()) await this.#pull();
    const problem =
      "The request's body was dropped when the response was sent. Read it before you answer.";
    if (!this.#isOver) this.#fail(new CarillonError('BODY_CONSUMED', problem));
  }

  async #pull(): Promise<void> {
    // Its client may be waiting for a "100 Continue" that will not come.
    if (lengthOf(this.request) > this.limit) {
      this.#fail(tooLarge(this.limit));
      return;
    }
    try {
      const { done, value } = await this.chunks.next();
      if (this.#isOver) return;
      if (done) {
        this.#isOver = true;
        this.#controller.close();
      } else if ((this.#size += value.byteLength) <= this.limit) this.#controller.enqueue(value);
      else this.#fail(tooLarge(this.limit));
    } catch (cause) {
      this.#fail(
        cause instanceof CarillonError
          ? cause
          : new HttpError(400, 'The body broke off.', { cause }),
      );
    }
  }

  #fail(error: Error): void {
    if (this.#isOver) return;
    this.#controller.error(error);
    void this.#discard();
  }

  async #discard(): Promise<void> {
    if (this.#isOver) return;
    this.#isOver = true;
    let size = 0;
    try {
      for await (const chunk of this.chunks) {
        if ((size += chunk.byteLength) <= MAX_DISCARDED) continue;
        if (!this.#isHeld) break;
        // To give up cuts the connection, so the response must be out, and have had time to arrive.
        await new Promise<void>((resolve) => (this.#onRelease = resolve));
        size = 0;
      }
    } catch {
      // The client has its answer, however the rest of the body ends.
    }
  }
}
