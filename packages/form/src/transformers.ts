import { CarillonError } from '@carillon/toolbox';

/** Converts between two forms of a field's data. */
export interface DataTransformer<Inner = unknown, Outer = unknown> {
  /** Toward the view. Gets `null` where the model has no value. */
  transform(value: Inner | null): Outer | null;
  /** Toward the model. Throws a `TransformationFailedError` for what it cannot take. */
  reverseTransform(value: Outer): Inner | PromiseLike<Inner>;
}

/** Thrown by a transformer or a listener, it becomes the field's error, which users get to read. */
export class TransformationFailedError extends CarillonError {
  override readonly name: string = 'TransformationFailedError';

  constructor(message: string, options?: { readonly cause?: unknown }) {
    super('TRANSFORMATION_FAILED', message, options);
  }
}

export function towardView(transformers: readonly DataTransformer[], value: unknown): unknown {
  return transformers.reduce((result, each) => each.transform(result) ?? null, value);
}

export async function towardModel(
  transformers: readonly DataTransformer[],
  value: unknown,
): Promise<unknown> {
  let result = value;
  for (const each of transformers.toReversed())
    result = (await each.reverseTransform(result)) ?? null;
  return result;
}

/** A transformer between a value and its text, where an empty text is `null`. */
export function textTransformer(spec: {
  /** Told to a user whose text cannot be read. */
  readonly expected: string;
  /** Gives nothing for a value of the wrong type. */
  write(value: unknown): string | undefined;
  /** Gives nothing for a text that it cannot read. JSON's numbers come as text too. */
  read(text: string): unknown;
}): DataTransformer {
  const orFail = <V>(value: V | undefined): V => {
    if (value === undefined) throw new TransformationFailedError(spec.expected);
    return value;
  };
  return {
    transform: (value) => (value === null ? '' : orFail(spec.write(value))),
    reverseTransform(input) {
      if (input === null || input === '') return null;
      if (typeof input === 'string') return orFail(spec.read(input));
      // JSON has rounded a longer number already.
      const isExact = typeof input === 'number' && Math.abs(input) <= Number.MAX_SAFE_INTEGER;
      return orFail(isExact ? spec.read(JSON.stringify(input)) : undefined);
    },
  };
}

/** Browsers send each line break as CRLF, though they show and count it as LF. */
export function withLf(text: string): string {
  return text.replaceAll('\r\n', '\n');
}
