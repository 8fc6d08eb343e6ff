import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { CarillonError, messageOf } from '@carillon/toolbox';
import { all, compile } from '@fastify/proxy-addr';

/** Gives the client's address from the peer's, and from what trusted proxies say. */
export type AddressFinder = (peer: string | undefined, request: Request) => string | undefined;

export function addressFinder(trustedProxies: readonly string[]): AddressFinder {
  if (trustedProxies.length === 0) return (peer) => peer;
  const isTrusted = compileTrust(trustedProxies);
  return (peer, request) => {
    const headers = { 'x-forwarded-for': request.headers.get('x-forwarded-for') ?? '' };
    const message = { headers, socket: { remoteAddress: peer } } as unknown as IncomingMessage;
    // The hops end at the first that is not trusted, which may be any text.
    return peer && all(message, isTrusted).findLast((address) => isIP(address) !== 0);
  };
}

function compileTrust(trustedProxies: readonly string[]): ReturnType<typeof compile> {
  try {
    return compile([...trustedProxies]);
  } catch (cause) {
    throw new CarillonError(
      'INVALID_OPTION',
      `bootstrapHttp(): the option "trustedProxies" has an ${messageOf(cause)}. Give addresses, ranges such as "10.0.0.0/8", or "loopback".`,
      { cause },
    );
  }
}
