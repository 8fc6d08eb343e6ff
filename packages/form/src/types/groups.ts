import { A_BOOLEAN, isObject } from '@carillon/toolbox';
import { defineType, isType, makeBlueprint, typeOf } from '../recipes';
import type { FromEntryType } from '../inference';
import type { FieldType } from '../options';
import { Resize } from '../subscribers/resize';
import { holdsFile, keepUnlessChosen } from './file';

export interface CollectionOptions {
  /** The type of each row. */
  readonly entryType: FieldType;
  readonly entryOptions?: object | undefined;
  /** Takes rows that the model does not have. Default: false. */
  readonly allowAdd?: boolean | undefined;
  /**
   * Drops the rows that are not sent, under PATCH too, except those whose fields are all disabled.
   * Default: false.
   */
  readonly allowDelete?: boolean | undefined;
  /** Drops new rows that are empty, and with `allowDelete` the model's too. Default: only for files. */
  readonly deleteEmpty?: boolean | undefined;
}

/** A group of fields, which `builder.get(name).add(…)` adds. A builder in its place is typed. */
export const FormType = defineType<Record<string, unknown>, object, Record<string, unknown>>({
  rules: {},
  apply(blueprint) {
    blueprint.shape = 'group';
  },
});

/**
 * An array of rows of one type. A row's index may be any safe integer, such as `Date.now()`, and
 * gaps are closed. An array that starts with the second row overwrites the first.
 */
export const CollectionType = defineType<FromEntryType, CollectionOptions>({
  rules: {
    entryType: ['a type or a builder', isType],
    entryOptions: ['an object', isObject],
    allowAdd: A_BOOLEAN,
    allowDelete: A_BOOLEAN,
    deleteEmpty: A_BOOLEAN,
  },
  apply(blueprint, options, where) {
    const { entryType, entryOptions, allowDelete = false } = options;
    const row = makeBlueprint(`${where}, in its "entryType"`, entryType, entryOptions);
    const allowAdd = options.allowAdd === true && !row.options.disabled;
    if (holdsFile(row) && !allowDelete) row.listeners = row.listeners.with(keepUnlessChosen);
    const rowType = typeOf(row);
    blueprint.shape = 'list';
    if (allowAdd) blueprint.addedRow = row;
    if (options.deleteEmpty ?? holdsFile(row))
      blueprint.dropsEmpty = (isNew) => isNew || allowDelete;
    blueprint.listeners = blueprint.listeners.withSubscriber(
      new Resize(rowType, allowAdd, allowDelete),
    );
  },
});
