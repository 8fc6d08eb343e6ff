import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { isAbortOf, messageOf } from '@carillon/toolbox';
import { HttpError } from '../http-error';
import { lengthOf } from '../listeners/body-limit';
import { problemOf } from '../listeners/problems';
import { discard } from '../responses';
import { chunksOfMessage } from './body-sources';
import { Connection, type Outgoing } from './connection';
import { Exchange, type Parts } from './exchange';
import { readRequest } from './node-request';
import { send } from './node-response';

/** Answers the requests of node:http and node:http2, and of the frameworks on those. */
export class NodeServing {
  constructor(
    private readonly parts: Parts,
    private readonly isClosing: () => boolean,
  ) {}

  /** `waits` is set where the client sends its body only after a "100 Continue". */
  serve(incoming: IncomingMessage, outgoing: Outgoing, waits: boolean): void {
    const connection = new Connection(incoming, outgoing);
    let exchange: Exchange;
    try {
      const head = readRequest(incoming, connection);
      const peer = incoming.socket.remoteAddress;
      exchange = new Exchange(this.parts, head, peer, () => chunksOfMessage(incoming), connection);
      if (waits && !(lengthOf(head) > this.parts.limits.of(head))) outgoing.writeContinue();
    } catch (error) {
      // It never became a request, so there is no event for it.
      const refusal = error instanceof HttpError ? error : new HttpError(400, messageOf(error));
      void send(problemOf(refusal, false), connection);
      return;
    }
    const response = exchange.respond();
    if (response instanceof Promise) {
      void response.then((it) => {
        this.#send(it, exchange, connection);
      });
    } else this.#send(response, exchange, connection);
  }

  #send(response: Response, exchange: Exchange, connection: Connection, isProblem = false): void {
    const { outgoing } = connection;
    const end = (): void => {
      exchange.cancelUnsent();
      exchange.end(response);
    };
    if (connection.isClosed) {
      discard(response);
      setImmediate(end);
      return;
    }
    connection.onClose = end;
    if (this.isClosing()) outgoing.shouldKeepAlive = false;
    const theirs = outgoing.getHeaders();
    const fail = (error: unknown): void => {
      discard(response);
      if (!isAbortOf(connection.signal, error)) exchange.reportSending(error, response);
      if (connection.isClosed) return;
      if (!outgoing.headersSent && !isProblem) {
        resetHead(outgoing, theirs);
        const problem = this.parts.problems.responseTo(error, exchange.request);
        this.#send(problem, exchange, connection, true);
      } else if (!outgoing.writableEnded) outgoing.destroy(error as Error);
    };
    try {
      send(response, connection)?.catch(fail);
    } catch (error) {
      fail(error);
    }
  }
}

/** A head that was refused half-way may have left its status and some headers behind. */
function resetHead(outgoing: Outgoing, headers: OutgoingHttpHeaders): void {
  for (const name of outgoing.getHeaderNames()) {
    if (name.startsWith(':')) continue;
    const value = headers[name];
    if (value === undefined) outgoing.removeHeader(name);
    else outgoing.setHeader(name, value);
  }
  if (!outgoing.stream) outgoing.statusMessage = '';
}
