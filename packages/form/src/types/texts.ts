import { A_BOOLEAN, listOf } from '@carillon/toolbox';
import { defineType } from '../recipes';
import { DefaultScheme } from '../subscribers/default-scheme';
import { type DataTransformer, textTransformer, TransformationFailedError } from '../transformers';
import { applyScalar, scalarType, type TrimOptions } from './scalar';

export interface UrlOptions extends TrimOptions {
  /** The schemes that are allowed. An address without one gets the first. Default: https, http. */
  readonly schemes?: readonly string[] | undefined;
}

const EMAIL = /^[^\s\p{Cc}@<>(),;:"\\]+@[\p{L}\p{M}\p{N}-]+(?:\.[\p{L}\p{M}\p{N}-]+)*$/u;
const MAX_EMAIL_LENGTH = 254;

const write = (value: unknown): string | undefined =>
  typeof value === 'string' || typeof value === 'number' ? String(value) : undefined;
const text = textTransformer({ expected: 'Enter a text.', write, read: (it) => it });

/** A text, or `null` where it is empty. */
export const TextType = scalarType<string>(text);

/** A text that is not trimmed, and that `createView` never shows. */
export const PasswordType = defineType<string | null>({
  rules: {},
  apply(blueprint) {
    applyScalar(blueprint, text, false);
    blueprint.views = [() => ({ value: '' })];
  },
});

/** One e-mail address, checked by its form alone. */
export const EmailType = scalarType<string>(
  textTransformer({
    expected: 'Enter an e-mail address such as name@example.com.',
    write,
    read: (it) => (it.length <= MAX_EMAIL_LENGTH && EMAIL.test(it) ? it : undefined),
  }),
);

/** An absolute URL, as a text. `example.com` becomes `https://example.com`. */
export const UrlType = defineType<string | null, UrlOptions>({
  rules: {
    trim: A_BOOLEAN,
    schemes: listOf(
      'schemes such as "https"',
      (it) => typeof it === 'string' && /^[a-z][a-z\d+.-]*$/.test(it),
    ),
  },
  apply(blueprint, { trim, schemes = ['https', 'http'] }) {
    const [first = 'https'] = schemes;
    applyScalar(blueprint, text, trim);
    blueprint.listeners = blueprint.listeners.withSubscriber(new DefaultScheme(first));
    // On the model's side, because the scheme is added to the normalized data.
    blueprint.modelTransformers = [urlCheck(schemes, first)];
  },
});

function urlCheck(
  schemes: readonly string[],
  first: string,
): DataTransformer<string | null, string | null> {
  const isAllowed = (url: string): boolean =>
    !/[\s\p{Cc}]/u.test(url) &&
    URL.canParse(url) &&
    schemes.includes(new URL(url).protocol.slice(0, -1));
  return {
    transform: (url) => url,
    reverseTransform(url) {
      if (url === null || isAllowed(url)) return url;
      throw new TransformationFailedError(`Enter an address such as ${first}://example.com.`);
    },
  };
}
