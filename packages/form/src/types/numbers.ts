import { textTransformer } from '../transformers';
import { scalarType } from './scalar';

const write = (value: unknown): string | undefined =>
  typeof value === 'number' ? String(value) : undefined;

/** Gives the number in a text of this form, unless a `number` cannot hold it. */
const reader = (form: RegExp, fits: (value: number) => boolean) => (text: string) =>
  // Adding zero makes 0 of -0.
  form.test(text) && fits(Number(text)) ? Number(text) + 0 : undefined;

/** A whole number that a `number` holds exactly. It takes `5.0`, but not the ambiguous `1.000`. */
export const IntegerType = scalarType<number>(
  textTransformer({
    expected: 'Enter a whole number such as 1234, without separators and of at most 15 digits.',
    write,
    // In much of the world, `1.000` is a thousand.
    read: reader(/^[+-]?(?![1-9]\d{0,2}\.000$)\d+(?:\.0+)?$/, Number.isSafeInteger),
  }),
);

/** A number with a decimal point, as `<input type="number">` sends it. */
export const NumberType = scalarType<number>(
  textTransformer({
    expected: 'Enter a number such as 1234.5, with a point and no other separator.',
    write,
    read: reader(/^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i, Number.isFinite),
  }),
);
