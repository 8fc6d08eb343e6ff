/** What the kernel knows of one request. */
export interface RequestContext {
  readonly request: Request;
  /** What listeners tell each other and the controller. `_controller` holds the controller. */
  readonly attributes: Map<string, unknown>;
  /** From the connection, or from `X-Forwarded-For` behind a trusted proxy. */
  readonly clientAddress: string | undefined;
  readonly type: 'main' | 'sub';
  /** The request that made this sub-request. */
  readonly parent: RequestContext | undefined;
}

export const CONTROLLER = '_controller';
export const ROUTE = '_route';
export const ROUTE_PARAMS = '_route_params';

/** The path as it was sent, still percent-encoded. Several times quicker than `new URL`. */
export function pathOf({ url }: Request): string {
  const start = url.indexOf('/', url.indexOf('//') + 2);
  const [query, fragment] = [url.indexOf('?'), url.indexOf('#')];
  const end = fragment !== -1 && (query === -1 || fragment < query) ? fragment : query;
  return url.slice(start, end === -1 ? undefined : end);
}

/** Names a request in messages. The query is left out, as it may hold secrets. */
export function labelOf(request: Request): string {
  return `${request.method} ${pathOf(request)}`;
}
