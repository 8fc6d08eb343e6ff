import type { IncomingMessage, ServerResponse } from 'node:http';
import { getRequestListener, RequestError } from '@hono/node-server';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { HttpError } from '../http-error';
import { problemOf } from '../listeners/problems';
import { TextResponse } from '../text-response';
import type { Connection, Exchanges } from './exchanges';

/** Serves node:http through Hono's adapter, which is kept from replacing the global classes. */
export function nodeListener(
  exchanges: Exchanges,
  isClosing: () => boolean,
): (incoming: IncomingMessage, outgoing: ServerResponse) => void {
  const listener = getRequestListener(
    (request, connection) =>
      exchanges.start(request, connection as Connection).then((response) => {
        const outgoing = connection.outgoing as ServerResponse;
        if (isClosing()) outgoing.shouldKeepAlive = false;
        const text = TextResponse.textOf(response);
        if (text === undefined) return response;
        sendText(outgoing, response, text);
        return RESPONSE_ALREADY_SENT;
      }),
    {
      overrideGlobalObjects: false,
      // For HTTP/1.0, which may name no host.
      hostname: 'localhost',
      errorHandler(error) {
        // The adapter logs anything else, and answers 500.
        if (!(error instanceof RequestError)) throw error;
        // It never became a request, so there is no event for it.
        return problemOf(new HttpError(400, error.message), false);
      },
    },
  );
  return (incoming, outgoing) => void listener(incoming, outgoing);
}

function sendText(outgoing: ServerResponse, { status, headers }: Response, text: string): void {
  const head: Record<string, string | string[] | number> = {};
  for (const [name, value] of headers)
    head[name] = name === 'set-cookie' ? headers.getSetCookie() : value;
  head['content-length'] = Buffer.byteLength(text);
  outgoing.writeHead(status, head).end(text);
}
