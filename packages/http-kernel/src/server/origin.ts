/** Nothing that could end the host early, or put a user before it. */
const HOST = /^(?:[\w.~!$&'()*+,;=-]+|\[[\da-f:.]+\])(?::\d*)?$/i;
const MAX_ORIGINS = 100;

/** By host. A server has few, and `URL` is slow. */
const known = { http: new Map<string, string>(), https: new Map<string, string>() };

/** The start of a URL as `URL` writes it, or nothing where the host is malformed. */
export function originOf(scheme: string, host: string): string | undefined {
  const cache = scheme === 'http' || scheme === 'https' ? known[scheme] : undefined;
  const cached = cache?.get(host);
  if (cached !== undefined) return cached;
  if (!/^https?$/i.test(scheme) || !HOST.test(host) || !URL.canParse(`${scheme}://${host}`))
    return undefined;
  const { origin } = new URL(`${scheme}://${host}`);
  if (cache?.size === MAX_ORIGINS) cache.clear();
  cache?.set(host, origin);
  return origin;
}
