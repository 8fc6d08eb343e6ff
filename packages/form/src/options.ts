import { A_BOOLEAN, A_NAME, isObject, type OptionRule } from '@carillon/toolbox';

declare const types: unique symbol;

/** A kind of field: a built-in type, or a builder. `Raw` is what its `PRE_SUBMIT` carries. */
export interface FieldType<Data = unknown, Options = unknown, Raw = unknown> {
  readonly [types]: { data: Data; options: Options; raw: Raw };
}

export interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

interface SchemaResult {
  readonly value?: unknown;
  readonly issues?: readonly SchemaIssue[] | undefined;
}

/** The part of https://standardschema.dev that is used. */
export interface Schema {
  readonly '~standard': {
    readonly validate: (value: unknown) => SchemaResult | Promise<SchemaResult>;
  };
}

/** The options that every field takes. */
export interface FieldOptions {
  /**
   * An empty value is an error, and `null` leaves the data's type. Default: false.
   *
   * A required group must be sent, or under PATCH be in the model, and one of its fields must have
   * a value.
   */
  readonly required?: boolean | undefined;
  /** False keeps the field out of the model. Default: true. */
  readonly mapped?: boolean | undefined;
  /**
   * True ignores the input, so that the model keeps its value, unvalidated. If the model lacks the
   * field, so does the data. Default: false.
   */
  readonly disabled?: boolean | undefined;
  /**
   * A Standard Schema for the field's model data, such as zod's or valibot's.
   *
   * Its issues land on their fields, and its output is not used. It does not see unmapped fields:
   * check those in a `POST_SUBMIT` listener.
   */
  readonly schema?: Schema | undefined;
  /** Replaces the message of a failed transformation. */
  readonly invalidMessage?: string | undefined;
  /** Unknown fields in this group are left aside without an error. Default: false. */
  readonly allowExtraFields?: boolean | undefined;
}

export interface Limits {
  /** Of a request's body. Default: 1 MiB. */
  readonly bytes: number;
  /** Levels of nesting. Default: 16. */
  readonly depth: number;
  /**
   * Values and groups in the input, and fields that a submit builds. Default: 100,000.
   *
   * The fields of new rows are counted before any is built, so the defaults fit a heap of 256 MB.
   * Those that listeners add are counted as they come: the submit stops at the limit, and may have
   * written part of the model. A listener that adds a collection or many choices to each row should
   * pass one shared builder as its type, as each new one counts as several fields.
   */
  readonly fields: number;
  /** Of one list. Default: 10,000. */
  readonly rows: number;
}

export interface CsrfOptions {
  /** At least 32 characters, the same on every server. */
  readonly secret: string;
  readonly sessionId: string;
}

/** The options of a whole form. */
export interface FormOptions extends FieldOptions {
  /**
   * Requires the `_token` that `createView` gives to this session.
   *
   * It is signed with HMAC-SHA-256, and good for as long as the session. A submit without it
   * changes no model.
   */
  readonly csrf?: CsrfOptions | undefined;
  readonly limits?: Partial<Limits> | undefined;
}

export const FIELD_OPTIONS: Readonly<Record<keyof FieldOptions, OptionRule>> = {
  required: A_BOOLEAN,
  mapped: A_BOOLEAN,
  disabled: A_BOOLEAN,
  schema: [
    'a Standard Schema',
    (value) => isObject((value as Partial<Schema> | null)?.['~standard']),
  ],
  invalidMessage: A_NAME,
  allowExtraFields: A_BOOLEAN,
};

/** `base` with `given` laid over it. An option that is `undefined` counts as not given. */
export function overlay<T extends object>(base: T, given: object): T {
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  return { ...base, ...Object.fromEntries(entries) };
}

/** A schema with the issues of two. */
export function both(first: Schema | undefined, second: Schema | undefined): Schema | undefined {
  if (!first || !second) return first ?? second;
  const issuesOf = async (schema: Schema, value: unknown): Promise<readonly SchemaIssue[]> =>
    (await schema['~standard'].validate(value)).issues ?? [];
  return {
    '~standard': {
      async validate(value) {
        const issues = [...(await issuesOf(first, value)), ...(await issuesOf(second, value))];
        return issues.length > 0 ? { issues } : { value };
      },
    },
  };
}
