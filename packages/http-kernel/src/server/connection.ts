import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';

/** A response of node:http, or of node:http2, which has a `stream`. */
export type Outgoing = ServerResponse & { readonly stream?: ServerHttp2Stream };

/** Follows one request's place on a Node connection, until its response is out or its client has left. */
export class Connection {
  isClosed = false;
  /** Called once, when `isClosed` turns true. */
  onClose: (() => void) | undefined;
  #hasLeft = false;
  #controller: AbortController | undefined;
  readonly #isQueued: boolean;

  constructor(
    readonly incoming: IncomingMessage,
    readonly outgoing: Outgoing,
  ) {
    const { socket } = incoming;
    this.#isQueued = outgoing.socket === null;
    if ((outgoing.stream ?? outgoing).destroyed || (this.#isQueued && socket.destroyed)) {
      this.#close();
      return;
    }
    outgoing.on('close', this.#close);
    // A stream of HTTP/2 closes only when its upload has ended as well.
    outgoing.stream?.on('finish', this.#close);
    // A response that waits behind another on its connection is not told when that closes.
    if (this.#isQueued) socket.setMaxListeners(0).on('close', this.#close);
  }

  /** Aborts if the client leaves before it has the whole response. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#hasLeft) this.#controller.abort();
    return this.#controller.signal;
  }

  /** What another server's code has ended the response with, unless that is the client's leaving. */
  get failure(): Error | undefined {
    const { outgoing } = this;
    const failure: NodeJS.ErrnoException | null = (outgoing.stream ?? outgoing).errored;
    const isLeaving = outgoing.stream
      ? /^(ERR_HTTP2_(STREAM|SESSION)|ECONNRESET|EPIPE)/.test(failure?.code ?? '')
      : this.#isQueued && failure?.code === 'ECONNRESET';
    return isLeaving ? undefined : (failure ?? undefined);
  }

  readonly #close = (): void => {
    if (this.isClosed) return;
    const { incoming, outgoing } = this;
    this.isClosed = true;
    if (this.#isQueued) incoming.socket.off('close', this.#close);
    this.#hasLeft = outgoing.stream
      ? outgoing.stream.aborted || !outgoing.writableEnded
      : !outgoing.writableFinished;
    if (this.#hasLeft) this.#controller?.abort();
    this.onClose?.();
  };
}
