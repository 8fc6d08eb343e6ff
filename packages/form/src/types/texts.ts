import { defineType } from '../recipes';
import { textTransformer, withLf } from '../transformers';
import { applyScalar, scalarType } from './scalar';

const EMAIL = /^[^\s\p{Cc}@<>(),;:"\\]+@[\p{L}\p{M}\p{N}-]+(?:\.[\p{L}\p{M}\p{N}-]+)*$/u;
const MAX_EMAIL_LENGTH = 254;

const write = (value: unknown): string | undefined =>
  typeof value === 'string' || typeof value === 'number' ? String(value) : undefined;
export const TEXT = textTransformer({ expected: 'Enter a text.', write, read: withLf });
const VERBATIM = textTransformer({ expected: 'Enter a text.', write, read: (it) => it });

/** A text, or `null` where it is empty. Its line breaks are `\n`. */
export const TextType = scalarType<string>(TEXT);

/** A text that is not trimmed, and that `createView` never shows. */
export const PasswordType = defineType<string | null>({
  rules: {},
  apply(blueprint) {
    applyScalar(blueprint, VERBATIM, false);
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
