import type { IncomingMessage } from 'node:http';
import { HttpError } from '../http-error';
import { LightHeaders } from '../light/light-headers';
import { LightRequest } from '../light/light-request';
import type { Connection } from './connection';
import { originOf } from './origin';

/** A target that `URL` would leave as it is. */
const PLAIN_TARGET = /^(?:\/(?!\.|%2e)[\w!$&()*+,;=:@~.%-]*)+(?:\?[\w!$&()*+,;=:@~.%/?[\]-]*)?$/i;
/** `URL` would resolve these, and so lead somewhere else than a proxy in front has seen. */
const DISGUISED_PATH = /^[^?]*(?:\\|\/(?:%2e|%2e\.|\.%2e|%2e%2e)(?:[/?#]|$))/i;
/** Of these Node keeps only the first, where Fetch joins them all. */
const FIRST_ONLY =
  /^(?:age|(?:proxy-)?authorization|content-type|etag|expires|from|host|if-(?:un)?modified-since|last-modified|location|max-forwards|referer|retry-after|server|user-agent)$/;

/** A request of node:http or node:http2, without its body. Throws a 400 where it has no URL. */
export function readRequest(incoming: IncomingMessage, connection: Connection): Request {
  return LightRequest.of(
    incoming.method ?? 'GET',
    urlOf(incoming),
    headersOf(incoming),
    connection,
  );
}

function urlOf({ url, headers, socket }: IncomingMessage): string {
  const target = url || '/';
  const scheme =
    headers[':scheme'] ?? ('encrypted' in socket && socket.encrypted ? 'https' : 'http');
  // HTTP/1.0 may name no host.
  const origin = originOf(
    String(scheme),
    String(headers[':authority'] ?? (headers.host || 'localhost')),
  );
  if (origin !== undefined && PLAIN_TARGET.test(target)) return origin + target;

  const isAbsolute = /^https?:\/\/[^/@]+(?:\/|$)/.test(target);
  if (!isAbsolute && origin === undefined)
    throw new HttpError(400, 'The Host header is malformed.');
  const whole = isAbsolute ? target : String(origin) + target;
  if (
    !(isAbsolute || target.startsWith('/')) ||
    DISGUISED_PATH.test(target) ||
    !URL.canParse(whole)
  )
    throw new HttpError(400, 'The path is malformed.');
  return new URL(whole).href;
}

function headersOf({ headers, rawHeaders }: IncomingMessage): Headers {
  const count = (rawHeaders as string[] | undefined)?.length ?? 0;
  if (Object.keys(headers).length * 2 >= count) return LightHeaders.of(headers, false);
  const repeated = new Map<string, string[]>();
  for (let index = 0; index < count; index += 2) {
    const name = String(rawHeaders[index]).toLowerCase();
    repeated.set(name, [...(repeated.get(name) ?? []), String(rawHeaders[index + 1])]);
  }
  // What the host has put in a header's place stays.
  const joined = [...repeated].filter(
    ([name, [first]]) => FIRST_ONLY.test(name) && headers[name] === first,
  );
  return LightHeaders.of({ ...headers, ...Object.fromEntries(joined) }, false);
}
