import type { IncomingMessage, ServerResponse } from 'node:http';
import { setImmediate } from 'node:timers/promises';
import type { HttpKernel } from '../http-kernel';
import type { BodyLimit } from '../listeners/body-limit';
import type { Problems } from '../listeners/problems';
import type { AddressFinder } from './client-address';
import { Pending } from './pending';

/** What the server knows of a request, beside the request. */
export interface Connection {
  readonly incoming?: IncomingMessage | undefined;
  readonly outgoing?: ServerResponse | undefined;
  readonly clientAddress?: string | undefined;
}

/** Runs all that belongs to one request, in a scope or a trace. */
export type Surround = (request: Request, work: () => Promise<Response>) => Promise<Response>;

export interface Parts {
  readonly kernel: HttpKernel;
  readonly bodyLimit: BodyLimit;
  readonly problems: Problems;
  readonly findAddress: AddressFinder;
  readonly surround: Surround;
}

/** Takes each request from its arrival to the end of `kernel.terminate`. */
export class Exchanges {
  readonly pending = new Pending();

  constructor(private readonly parts: Parts) {}

  start(given: Request, connection: Connection): Promise<Response> {
    const isConsumed = (): boolean => given.bodyUsed || wasRead(connection.incoming);
    const request = this.parts.bodyLimit.apply(given, isConsumed);
    return this.parts.surround(request, () => this.#run(request, connection));
  }

  async #run(
    request: Request,
    { incoming, outgoing, clientAddress }: Connection,
  ): Promise<Response> {
    const { kernel, problems, findAddress } = this.parts;
    const peer = clientAddress ?? incoming?.socket.remoteAddress;
    let response: Response;
    this.pending.add();
    try {
      response = await kernel.handle(request, { clientAddress: findAddress(peer, request) });
    } catch (error) {
      // An exception listener failed, or stopped the event without a response.
      response = problems.responseTo(error, request, request);
    }
    void (outgoing ? sent(outgoing) : setImmediate())
      .then(() => kernel.terminate(request, response))
      .then(this.pending.done);
    return response;
  }
}

/** The adapter takes a body that the host has read from `rawBody`, where some hosts keep it. */
function wasRead(incoming: IncomingMessage | undefined): boolean {
  return incoming?.readableDidRead === true && !('rawBody' in incoming);
}

/** Resolves once the response is out, or the client has left. */
function sent(outgoing: ServerResponse): Promise<void> {
  return new Promise((resolve) => {
    const { socket } = outgoing.req;
    if (outgoing.destroyed || socket.destroyed) resolve();
    else if (outgoing.socket) outgoing.once('close', resolve);
    else {
      // A response that waits behind another on its connection is not told when that closes.
      const end = (): void => {
        socket.off('close', end);
        resolve();
      };
      socket.setMaxListeners(0).once('close', end);
      outgoing.once('close', end);
    }
  });
}
