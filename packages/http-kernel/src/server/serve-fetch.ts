import type { IncomingMessage } from 'node:http';
import { checkRequest } from '../http-kernel';
import { TextResponse } from '../light/text-response';
import { discard } from '../responses';
import { chunksOfRequest } from './body-sources';
import { Connection, type Outgoing } from './connection';
import { Exchange, type Parts } from './exchange';
import { merged, MERGED_HEADERS } from './host-headers';

/** What a host knows of a request, beside the request. */
export interface Host {
  readonly incoming?: IncomingMessage | undefined;
  readonly outgoing?: Outgoing | undefined;
  readonly clientAddress?: string | undefined;
  readonly headers?: Headers | undefined;
}

/** Answers a Fetch request, whose response its caller sends. */
export async function serveFetch(parts: Parts, request: Request, host: Host): Promise<Response> {
  checkRequest(request, 'fetch()');
  const { incoming, outgoing, clientAddress } = host;
  const connection = outgoing && new Connection(outgoing.req, outgoing);
  const peer = clientAddress ?? incoming?.socket.remoteAddress;
  const exchange = new Exchange(
    parts,
    request,
    peer,
    () => chunksOfRequest(request, incoming),
    connection,
  );
  const response = await exchange.respond();
  joinHeaders(response.headers, host);
  if (!connection) {
    setImmediate(() => {
      exchange.end(response);
    });
    return exchange.hasUnsent ? watched(response, exchange) : TextResponse.unwrap(response);
  }

  const end = (): void => {
    const { failure } = connection;
    if (failure) exchange.reportSending(failure, response);
    // The host may have sent another in its place.
    discard(response);
    exchange.cancelUnsent();
    exchange.end(response);
  };
  if (connection.isClosed) setImmediate(end);
  else connection.onClose = end;
  return TextResponse.unwrap(response);
}

/** With no connection to tell of the end, the body itself has to. A short one ends without a reader. */
function watched(response: Response, exchange: Exchange): Response {
  const { readable, writable } = new TransformStream({}, {}, { highWaterMark: 2 });
  const cancel = exchange.cancelUnsent.bind(exchange);
  response.body?.pipeTo(writable).then(cancel, cancel);
  return new Response(readable, response);
}

/** Puts the host's `Set-Cookie` and `Vary` with ours, as it would let one set replace the other. */
function joinHeaders(ours: Headers, { outgoing, headers: given }: Host): void {
  // A host's `env` may have plain `headers`, which are the request's.
  const headers = typeof given?.getSetCookie === 'function' ? given : undefined;
  for (const name of MERGED_HEADERS) {
    const theirs = [
      ...[outgoing?.getHeader(name) ?? []].flat().map(String),
      ...valuesOf(headers, name),
    ];
    if (theirs.length === 0) continue;
    const all = merged(name, [...theirs, ...valuesOf(ours, name)]);
    for (const it of [ours, headers]) it?.delete(name);
    for (const value of all) ours.append(name, value);
  }
}

function valuesOf(headers: Headers | undefined, name: string): string[] {
  return (
    (name === 'set-cookie' ? headers?.getSetCookie() : [headers?.get(name) ?? []].flat()) ?? []
  );
}
