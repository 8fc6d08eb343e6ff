import type { FieldOptions, FieldType } from './options';

/** Stand for data whose type follows from the field's options. */
export interface FromChoices {
  readonly from: 'choices';
}
export interface FromEntryType {
  readonly from: 'entryType';
}

/** Tells a button from the types whose data goes into the model. */
export interface ButtonOptions {
  readonly mapped?: false | undefined;
}

type Chosen<Options> = Options extends { choices: infer Choices }
  ? Choices extends readonly (infer Value)[]
    ? Value
    : Choices[keyof Choices]
  : never;

type Entries<Options> = Options extends { entryType: infer Type }
  ? DataOf<Type, Options extends { entryOptions: infer Inner } ? Inner : object>[]
  : never;

type Declared<Data, Options> = [Data] extends [FromChoices]
  ? Options extends { multiple: true }
    ? Chosen<Options>[]
    : Chosen<Options> | null
  : [Data] extends [FromEntryType]
    ? Entries<Options>
    : Data;

/** The data of a valid field of this type, or of a valid form of this builder. */
export type DataOf<Type, Options = object> =
  Type extends FieldType<infer Data>
    ? Options extends { required: true }
      ? NonNullable<Declared<Data, Options>>
      : Declared<Data, Options>
    : never;

export type RawOf<Type> = Type extends FieldType<unknown, unknown, infer Raw> ? Raw : never;

export type OptionsOf<Type, Common = FieldOptions> =
  Type extends FieldType<unknown, infer Options> ? Options & Common : never;

/** The options argument: needed if the type has a needed option, and with no unknown one. */
export type OptionsArgument<Known, Given> = object extends Known
  ? readonly [options?: Known & Without<Exclude<keyof Given, keyof Known>>]
  : readonly [options: Known & Without<Exclude<keyof Given, keyof Known>>];

type Without<Keys extends PropertyKey> = Partial<Record<Keys, never>>;

export type Flat<T> = { [Key in keyof T]: T[Key] } & {};

type IsButton<Type> =
  Type extends FieldType<unknown, infer Own>
    ? 'mapped' extends keyof Own
      ? Own extends ButtonOptions
        ? true
        : false
      : false
    : false;

export type WithField<Data, Name extends string, Type, Options> = Options extends { mapped: false }
  ? Data
  : IsButton<Type> extends true
    ? Data
    : Flat<Omit<Data, Name> & Record<Name, DataOf<Type, Options>>>;

/** What `setData` takes: the data, with any part missing. */
export type Model<Data> =
  | null
  | undefined
  | (unknown extends Data
      ? unknown
      : Data extends Date | Blob
        ? Data
        : Data extends readonly (infer Row)[]
          ? readonly Model<Row>[]
          : Data extends object
            ? { readonly [Key in keyof Data]?: Model<Data[Key]> }
            : Widened<Data>);

/** A model may hold a value that is not among a field's choices. */
type Widened<Value> = Value extends string ? string : Value extends number ? number : Value;

export type ChildOf<Data, Name> = Name extends keyof Data ? Data[Name] : unknown;
