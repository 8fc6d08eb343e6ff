import { A_BOOLEAN, listOf } from '@carillon/toolbox';
import { defineType } from '../recipes';
import { DefaultScheme } from '../subscribers/default-scheme';
import { TransformationFailedError } from '../transformers';
import { applyScalar, type TrimOptions } from './scalar';
import { TEXT } from './texts';

export interface UrlOptions extends TrimOptions {
  /** The schemes that are allowed. An address without one gets the first. Default: https, http. */
  readonly schemes?: readonly string[] | undefined;
}

/** The schemes whose URLs a browser mends in ways of its own. */
const WEB = /^(?:https?|ftp|wss?):/i;
/** The user and the host as typed, and what follows the port. */
const AUTHORITY = /^\w+:\/\/(?:([^/?#\\]*)@)?(\[[^\]]*]|[^/?#\\:@]+)(?::\d+)?(\/[^?#]*)?(?:[?#]|$)/;
const HOST_NAME = /^(?:\[.*]|[\w-]+(?:\.[\w-]+)*\.?)$/;
/** A dot in the user's name, or a password that ends as a domain does. */
const LIKE_A_HOST = /^[^:]*\.|\.\p{L}{2,}$/u;
const SCHEME_AS_HOST = /(?:^|\.)h?t+ps?\.?$|^(?:www|ftp|wss?|tel|sms|mailto)\.?$/;

/**
 * An absolute URL, as a text. `example.com` becomes `https://example.com`.
 *
 * A slip such as `https:/example.com` is corrected. A URL that would lead elsewhere than it reads,
 * such as `https://bank.example@evil.example`, is an error.
 */
export const UrlType = defineType<string | null, UrlOptions>({
  rules: {
    trim: A_BOOLEAN,
    schemes: listOf(
      'schemes such as "https"',
      (it) => typeof it === 'string' && /^[a-z][a-z\d+.-]*$/.test(it),
    ),
  },
  apply(blueprint, { trim, schemes = ['https', 'http'] }) {
    applyScalar(blueprint, TEXT, trim);
    blueprint.listeners = blueprint.listeners.withSubscriber(new DefaultScheme(schemes));
    // On the model's side, because the scheme is added to the normalized data.
    blueprint.modelTransformers = [
      {
        transform: (url) => url,
        reverseTransform(url) {
          if (url === null || (typeof url === 'string' && isAllowed(url, schemes))) return url;
          const example = `${schemes[0] ?? 'https'}://example.com`;
          throw new TransformationFailedError(`Enter an address such as ${example}.`);
        },
      },
    ];
  },
});

function isAllowed(text: string, schemes: readonly string[]): boolean {
  if (/[\s\p{Cc}]/u.test(text) || !URL.canParse(text)) return false;
  const { protocol, hostname } = new URL(text);
  return (
    schemes.includes(protocol.slice(0, -1)) && (!WEB.test(text) || leadsAsItReads(text, hostname))
  );
}

/** Whether the host that a browser would go to is the one that a reader sees. */
function leadsAsItReads(text: string, hostname: string): boolean {
  const [, user = '', typed, path = ''] = AUTHORITY.exec(text) ?? [];
  if (typed === undefined || !HOST_NAME.test(hostname) || SCHEME_AS_HOST.test(hostname))
    return false;
  // `bank.example@evil.example`
  if (LIKE_A_HOST.test(user.normalize('NFKC').replace(/%2e|。/gi, '.'))) return false;
  // `123` is the address 0.0.0.123.
  if (/^[\d.]+$/.test(hostname)) return typed === hostname;
  // `htps//example.com`
  return !path.startsWith('//') || /\.\w|^localhost$|^\[/.test(hostname);
}
