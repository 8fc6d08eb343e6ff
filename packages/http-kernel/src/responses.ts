import { CarillonError, isObject, show } from '@carillon/toolbox';
import { HttpError, statusOf } from './http-error';
import { TextResponse } from './light/text-response';

// Taken now, as a server library may later put a subclass in its place.
const NativeResponse = Response;

const KEPT_STATUSES = new Set([201, 301, 302, 303, 307, 308]);
const NOT_MODIFIED = 304;
/** RFC 9110, 7.6.1, and the announcement of trailers, which `fetch` drops. */
export const CONNECTION_HEADERS = [
  'connection',
  'keep-alive',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
];
/** What `fetch` undoes by itself: zstd from undici 7.11 on. It leaves a body in any other encoding alone. */
const DECODED = ['gzip', 'x-gzip', 'deflate', 'br'].concat(
  (process.versions.undici ?? '').localeCompare('7.11', 'en', { numeric: true }) >= 0 ? 'zstd' : [],
);

export function isResponse(value: unknown): value is Response {
  // The global is a getter, so a controller's plain result is told apart first.
  if (!isObject(value) || value.constructor === Object) return false;
  return value instanceof NativeResponse || value instanceof Response;
}

export function checkResponse(value: unknown, where: string): Response {
  if (isResponse(value)) return value;
  throw new CarillonError('INVALID_ARGUMENT', `${where}: pass a Response, not ${show(value)}.`);
}

/** The response, or a copy where its headers cannot, or must not, be changed. */
export function editable(response: Response): Response {
  if (TextResponse.textOf(response) !== undefined) return response;
  checkUnread(response);
  // One without a body can be a constant, which would carry a cookie over to the next client.
  if (response.body !== null && !isFrozen(response.headers)) return response;
  const copy = new Response(response.body, response);
  if (response.url !== '') dropTransport(copy.headers);
  return copy;
}

export function checkUnread(response: Response): Response {
  if (TextResponse.textOf(response) !== undefined || !(response.bodyUsed || response.body?.locked))
    return response;
  throw new CarillonError(
    'BODY_CONSUMED',
    'The body of this Response was read already. Make a new one for each request, and clone() one to read it.',
  );
}

/** Tells the source of a body that nobody will read it. */
export function discard(response: Response): void {
  // The cancelling of a cloned body lasts until its twin is read, so nothing waits for it.
  streamOf(response)
    ?.cancel()
    .catch(() => undefined);
}

/** The body, where it has a source to close. */
export function streamOf(response: Response): ReadableStream | null {
  try {
    return TextResponse.textOf(response) === undefined ? response.body : null;
  } catch {
    // Hono's class checks its arguments only now, as for a 204 with a body.
    return null;
  }
}

/** Gives an exception listener's response the error's status, unless it has a fitting one. */
export function withErrorStatus(response: Response, error: Error): Response {
  if (response.status >= 400 || KEPT_STATUSES.has(response.status)) return response;
  const status = statusOf(error);
  const { body, headers } = editable(response);
  const result = new Response(status === NOT_MODIFIED ? null : body, { status, headers });
  if (error instanceof HttpError) copyHeaders(error.headers, result.headers);
  return result;
}

export function copyHeaders(from: Headers, to: Headers): void {
  for (const [name, value] of from) {
    if (name === 'set-cookie') to.append(name, value);
    else to.set(name, value);
  }
}

/** Fetch shows this in no other way. */
function isFrozen(headers: Headers): boolean {
  try {
    headers.delete('x-carillon-probe');
    return false;
  } catch {
    return true;
  }
}

/** A fetched response still describes the connection that it came over, and the bytes on it. */
function dropTransport(headers: Headers): void {
  const named = headers.get('connection')?.match(/[\w!#$%&'*+.^`|~-]+/g) ?? [];
  for (const name of [...CONNECTION_HEADERS, ...named]) headers.delete(name);
  const encodings = headers
    .get('content-encoding')
    ?.toLowerCase()
    .split(/\s*,\s*/);
  if (!encodings?.every((it) => DECODED.includes(it))) return;
  headers.delete('content-encoding');
  headers.delete('content-length');
}
