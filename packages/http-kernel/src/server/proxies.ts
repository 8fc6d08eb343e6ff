import { isIP } from 'node:net';
import { CarillonError, messageOf } from '@carillon/toolbox';
import { compile } from '@fastify/proxy-addr';
import { originOf } from './origin';

/** Who sent a request, and to where. */
export interface Sender {
  readonly address: string | undefined;
  readonly url: string;
}

/** The proxies whose `X-Forwarded-…` headers are believed. */
export class Proxies {
  readonly #isTrusted: ReturnType<typeof compile>;

  constructor(trusted: readonly string[]) {
    try {
      this.#isTrusted = compile([...trusted]);
    } catch (cause) {
      throw new CarillonError(
        'INVALID_OPTION',
        `bootstrapHttp(): the option "trustedProxies" has an ${messageOf(cause)}. Give addresses, ranges such as "10.0.0.0/8", or "loopback".`,
        { cause },
      );
    }
  }

  senderOf({ headers, url }: Request, peer: string | undefined): Sender {
    const hops = listIn(headers, 'x-forwarded-for');
    let [address, trusted] = [peer, 0];
    // Each proxy adds to the right, so what stands left of the last trusted one's word is the client's.
    while (address !== undefined && this.#isTrusted(address, trusted)) {
      const next = withoutPort(hops.at(-++trusted) ?? '');
      if (isIP(next) === 0) break;
      address = next;
    }
    if (trusted === 0) return { address, url };

    const [scheme, host] = ['x-forwarded-proto', 'x-forwarded-host'].map(
      (name) => listIn(headers, name).slice(-trusted)[0],
    );
    const [, ownScheme = '', ownHost = '', rest] = /^(\w+):\/\/([^/]*)(.*)$/s.exec(url) ?? [];
    const used = /^https?$/i.test(scheme ?? '') ? String(scheme) : ownScheme;
    const origin = (host && originOf(used, host)) || originOf(used, ownHost);
    return { address, url: origin && rest ? origin + rest : url };
  }
}

function listIn(headers: Headers, name: string): string[] {
  return headers.get(name)?.match(/[^\s,]+/g) ?? [];
}

function withoutPort(address: string): string {
  const [, v6, v4] = /^(?:\[(.*)\](?::\d+)?|([\d.]+):\d+)$/.exec(address) ?? [];
  return v6 ?? v4 ?? address;
}
