import { AsyncResource } from 'node:async_hooks';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { KernelEvents } from '../events';
import type { HttpKernel } from '../http-kernel';
import type { Problems } from '../listeners/problems';
import { BoundedBody } from './bounded-body';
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
  readonly bodyLimit: number;
  readonly problems: Problems;
  readonly findAddress: AddressFinder;
  readonly surround: Surround;
}

/** Takes each request from its arrival to the end of `kernel.terminate`. */
export class Exchanges {
  readonly pending = new Pending();

  constructor(private readonly parts: Parts) {}

  start(given: Request, connection: Connection): Promise<Response> {
    const body = BoundedBody.of(given, this.parts.bodyLimit, connection.incoming);
    const request = body?.request ?? given;
    return this.parts.surround(request, () => this.#run(request, body, connection));
  }

  #run(request: Request, body: BoundedBody | undefined, connection: Connection): Promise<Response> {
    const { kernel, problems, findAddress } = this.parts;
    const { incoming, outgoing, clientAddress } = connection;
    const address = findAddress(clientAddress ?? incoming?.socket.remoteAddress, request);
    const isQueued = outgoing?.socket === null;
    const finish = (response: Response): Response => {
      // Terminate listeners stay in the request's scope and trace.
      const context = new AsyncResource('carillon.terminate');
      afterSending(outgoing, () => {
        if (outgoing) body?.release();
        const failure: NodeJS.ErrnoException | null | undefined = outgoing?.errored;
        // On Node 24 this is how a response that waits behind another learns that the client left.
        const hasLeft = isQueued && failure?.code === 'ECONNRESET';
        if (failure && !hasLeft) problems.report(failure, request, response, KernelEvents.RESPONSE);
        void context
          .runInAsyncScope(() => kernel.terminate(request, response))
          .then(this.pending.done);
      });
      return response;
    };
    this.pending.add();
    // It rejects where an exception listener failed, or stopped the event without a response.
    return kernel.handle(request, { clientAddress: address }).then(finish, (error: unknown) => {
      const response = problems.responseTo(error, request);
      if (response.status >= 500) problems.report(error, request, request);
      return finish(response);
    });
  }
}

/** Calls back once the response is out, or the client has left. */
function afterSending(outgoing: ServerResponse | undefined, callback: () => void): void {
  if (!outgoing || outgoing.destroyed || outgoing.req.socket.destroyed) setImmediate(callback);
  else if (outgoing.socket) outgoing.on('close', callback);
  else {
    // A response that waits behind another on its connection is not told when that closes.
    const { socket } = outgoing.req;
    const end = (): void => {
      if (isOver) return;
      isOver = true;
      socket.off('close', end);
      callback();
    };
    let isOver = false;
    socket.setMaxListeners(0).on('close', end);
    outgoing.on('close', end);
  }
}
