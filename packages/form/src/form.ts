import type { ChildOf, Model, OptionsArgument, OptionsOf } from './inference';
import type { FieldOptions, FieldType } from './options';

/** What is wrong with a submitted field. */
export interface FormError {
  /** The field's full name, such as `lines[0][quantity]`. Empty for the whole form. */
  readonly field: string;
  /** `invalid`, `required`, `schema`, `extra_fields`, `csrf`, `malformed`, `too_large`, or your own. */
  readonly code: string;
  readonly message: string;
}

/** A form as plain data, for a template or a client. Nothing in it is escaped. */
export interface FormView {
  /** The full name, as a request spells it. */
  readonly name: string;
  /** The view data, or what was typed if that was invalid. `null` for a group. */
  readonly value: unknown;
  readonly required: boolean;
  /** Set where it, or a group that it is in, is disabled. */
  readonly disabled?: boolean;
  /** This field's own messages. */
  readonly errors: readonly string[];
  readonly fields: Readonly<Record<string, FormView>>;
  readonly choices?: readonly { readonly label: string; readonly value: string }[];
  /**
   * Of a collection with `allowAdd`: an empty row, with `__name__` in the place of its index.
   *
   * One inside it has `__name2__`, and the third and last `__name3__`. If the row has async
   * listeners, it lacks the fields that listeners add.
   */
  readonly prototype?: FormView;
  /** To be sent back as `_token`, where the form has `csrf`. */
  readonly token?: string;
}

/** Where methods take the data's type from, so that any `Form<Data>` is a `Form`. */
interface Holder<Data> {
  getData(): Data;
}

/** A form or one of its fields. It serves one submit. */
export interface Form<Data = unknown> {
  /** The name in its parent; empty for the root. */
  readonly name: string;
  readonly parent: Form | undefined;
  /** Those of its type, with its own laid over them. */
  readonly options: FieldOptions;

  /** Gives the form the model that it shows, and that a submit writes into. */
  setData<Own>(
    this: Holder<Own>,
    data: NoInfer<Model<Own> | (Model<Own> & Record<string, unknown>)>,
  ): Promise<void>;
  /**
   * Takes nested data or a `FormData`. `clearMissing: false` leaves the fields that `input` lacks
   * as they are.
   *
   * - What a type cannot read is an error that shows the expected form. The field keeps what was
   *   typed, and the model its value. Anything else replaces the model's value, so a date loses its
   *   time.
   * - `null` makes a group's data `null`. Its fields, transformers and `SUBMIT` listeners are then
   *   skipped, and its `schema` gets the `null`. Of a row, or a group with a value in a disabled
   *   field, `null` only empties the fields.
   * - With `clearMissing: false`, a group that is not mentioned is left alone, and is not
   *   validated.
   */
  submit(input: unknown, options?: { readonly clearMissing?: boolean | undefined }): Promise<void>;
  /**
   * Submits a request's body, for PATCH without clearing. GET, HEAD or OPTIONS submits nothing.
   *
   * The body must be UTF-8, and `__proto__` keys are dropped. One that is malformed or past a limit
   * is an error on the form, and no field sees it. Under `bootstrapHttp`, its `bodyLimit` comes
   * first, with a 413.
   */
  handleRequest(request: Request): Promise<void>;

  isSubmitted(): boolean;
  /** Whether it was submitted, and neither it nor a field of it has an error. */
  isValid(): boolean;
  /** False where its input did not make it to its data, as with an `invalid` or `required` error. */
  isSynchronized(): boolean;
  /** Has this submit work on copies, so that the model stays as it is. Call it by `PRE_SUBMIT`. */
  keepModel(): void;
  /** The model data. Its type holds once the form is valid. */
  getData(): Data;
  getNormData(): unknown;
  getViewData(): unknown;
  /** What was submitted for fields that this group does not have. */
  getExtraData(): Record<string, unknown>;
  /** The `SubmitType` that the whole form's submit named. */
  getClickedButton(): Form | undefined;
  /** Its own errors, then those of its fields. */
  getErrors(): FormError[];
  /** `code` is `custom` by default. */
  addError(message: string, code?: string): void;
  createView(): FormView;

  /** Whether it is a `FormType`, or made from one. */
  isGroup(): boolean;
  /** Its fields, in order. */
  all(): Form[];
  has(name: string): boolean;
  get<Own, Name extends string>(this: Holder<Own>, name: Name): Form<ChildOf<Own, Name>>;
  /** Adds a field, or replaces the one of that name in its place. */
  add<Type extends FieldType, const Args extends OptionsArgument<OptionsOf<Type>, Args[0]>>(
    name: string,
    type: Type,
    ...options: Args
  ): this;
  /** Removes a field, if it is there. The model keeps its value. */
  remove(name: string): this;
}
