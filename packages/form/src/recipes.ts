import {
  CarillonError,
  checkOptions,
  classOf,
  isObject,
  type OptionRule,
  show,
  upsert,
} from '@carillon/toolbox';
import { Blueprint } from './blueprint';
import { isRowName } from './input/limits';
import { both, FIELD_OPTIONS, type FieldOptions, type FieldType, overlay } from './options';

export interface Recipe<Options> {
  /** The options that the type takes beside those of every field. */
  readonly rules: Readonly<Record<string, OptionRule>>;
  apply(blueprint: Blueprint, options: Options & FieldOptions, where: string): void;
  /** A builder's own blueprint. */
  readonly source?: Blueprint;
}

const recipes = new WeakMap<object, Recipe<object>>();

/** Makes `type` usable as a field's type. */
export function defineType<Data, Options = object, Raw = unknown>(
  recipe: Recipe<Options>,
  type: object = {},
): FieldType<Data, Options, Raw> {
  recipes.set(type, recipe as Recipe<object>);
  return type as FieldType<Data, Options, Raw>;
}

/** Makes `type` stand for fields like this one. */
export function typeOf(source: Blueprint, type: object = {}): FieldType<unknown, object> {
  return defineType({ rules: {}, apply: source.copyTo.bind(source), source }, type);
}

export function isType(value: unknown): value is FieldType {
  return recipes.has(value as object);
}

export function makeBlueprint(
  where: string,
  type: unknown,
  options: unknown = {},
  common: Readonly<Record<string, OptionRule>> = FIELD_OPTIONS,
): Blueprint {
  const recipe = recipes.get(type as object);
  if (!recipe)
    throw invalidField(where, `${show(type)} is no type. Pass one such as TextType, or a builder.`);
  checkOptions(where, options, { ...common, ...recipe.rules });
  const blueprint = new Blueprint();
  recipe.apply(blueprint, options as object, where);
  const schema = both(blueprint.options.schema, (options as FieldOptions).schema);
  blueprint.options = overlay(blueprint.options, { ...(options as object), schema });
  if (common === FIELD_OPTIONS && isForRoot(blueprint)) {
    throw invalidField(where, 'its builder has "csrf" or "limits", which belong to the root form.');
  }
  return blueprint;
}

/** Checks a field that is to be added to a builder, and makes its blueprint. */
export function childBlueprint(
  parent: Blueprint,
  name: unknown,
  type: unknown,
  options: unknown,
): Blueprint {
  checkName(parent, name);
  return makeBlueprint(`Field ${show(name)}`, type, options);
}

/** The same for a form. As that cannot change a blueprint, many fields can share one. */
export function addedBlueprint(
  parent: Blueprint,
  name: unknown,
  type: unknown,
  options: unknown,
): Blueprint {
  if (parent.shape !== 'list') checkName(parent, name);
  else if (typeof name !== 'string' || !isRowName(name))
    throw invalidField(`Field ${show(name)}`, "a row's name is its index, as a text.");
  const make = (): Blueprint => makeBlueprint(`Field ${show(name)}`, type, options);
  const { source } = recipes.get(type as object) ?? {};
  if (source) return options === undefined && !isForRoot(source) ? source : make();
  const key = isType(type) && keyOf(options);
  if (!key) return make();
  const made = upsert(plain, type, () => new Map<string, Blueprint>());
  return upsert(made, key, make);
}

/** The blueprints of built-in types, by their options where those are only switches. */
const plain = new WeakMap<object, Map<string, Blueprint>>();

function keyOf(options: unknown = {}): string | false {
  const isPlain =
    isObject(options) &&
    !classOf(options) &&
    Object.values(options).every((it) => typeof it === 'boolean');
  return isPlain && JSON.stringify(options);
}

function checkName(parent: Blueprint, name: unknown): void {
  if (parent.shape !== 'group')
    throw invalidField(`Field ${show(name)}`, 'only a FormType takes fields.');
  if (
    typeof name !== 'string' ||
    !/^[^[\]]+$/.test(name) ||
    name in Object.prototype ||
    name === '_token'
  ) {
    throw invalidField(
      `Field ${show(name)}`,
      'a name is a text without brackets, and neither "_token" nor a member of every object.',
    );
  }
}

function isForRoot({ options }: Blueprint): boolean {
  return (options.csrf ?? options.limits) !== undefined;
}

export function invalidField(where: string, problem: string): CarillonError {
  return new CarillonError('INVALID_FIELD', `${where}: ${problem}`);
}
