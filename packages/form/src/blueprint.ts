import { EventDispatcher } from '@carillon/core';
import { CarillonError, checkOptions, type OptionRule, show } from '@carillon/toolbox';
import type { FormView } from './form';
import {
  FIELD_OPTIONS,
  type FieldOptions,
  type FieldType,
  type FormOptions,
  overlay,
  type Schema,
} from './options';
import { Csrf } from './subscribers/csrf';
import { Validation } from './subscribers/validation';
import type { DataTransformer } from './transformers';

/** All that the fields of one kind share. The rows of a collection have one between them. */
export class Blueprint {
  shape: 'value' | 'group' | 'list' = 'value';
  options: FormOptions = {};
  /** Those of its type, then its own. */
  schemas: readonly Schema[] = [];
  /** What `required` refuses beside `null`, an empty text and an empty array. */
  emptyValue: unknown = null;
  /** What a type adds to, or hides from, a field's view. */
  view: Partial<FormView> = {};
  /** Both run from the model's side to the view's. */
  modelTransformers: readonly DataTransformer[] = [];
  viewTransformers: readonly DataTransformer[] = [];
  readonly children = new Map<string, Blueprint>();
  // Its keys are fixed names, and the application's own dispatcher tells of a second copy.
  readonly dispatcher = new EventDispatcher({ onWarning: () => undefined });
  readonly #subscriptions: ((dispatcher: EventDispatcher) => unknown)[] = [];
  #isRoot = false;

  /** Adds listeners, to this blueprint and to its later copies. */
  listen(subscribe: (dispatcher: EventDispatcher) => unknown): void {
    subscribe(this.dispatcher);
    this.#subscriptions.push(subscribe);
  }

  subscribe(subscriber: object): void {
    this.listen((dispatcher) => dispatcher.addSubscriber(subscriber));
  }

  /** Whether `required` refuses this normalized data. */
  isMissing(norm: unknown): boolean {
    if (!this.options.required) return false;
    return [null, '', this.emptyValue].includes(norm) || (Array.isArray(norm) && norm.length === 0);
  }

  /** Adds the subscribers that only a root has, and that a copy does not take along. */
  asRoot(): this {
    if (this.#isRoot) return this;
    const { csrf } = this.options;
    if (csrf) this.dispatcher.addSubscriber(new Csrf(csrf));
    this.dispatcher.addSubscriber(new Validation());
    this.#isRoot = true;
    return this;
  }

  copyTo(copy: Blueprint): void {
    const { shape, options, schemas, emptyValue, view, modelTransformers, viewTransformers } = this;
    Object.assign(copy, {
      shape,
      options,
      schemas,
      emptyValue,
      view,
      modelTransformers,
      viewTransformers,
    });
    for (const subscribe of this.#subscriptions) copy.listen(subscribe);
    for (const [name, child] of this.children) {
      const inner = new Blueprint();
      child.copyTo(inner);
      copy.children.set(name, inner);
    }
  }
}

export interface Recipe<Options> {
  /** The options that the type takes beside those of every field. */
  readonly rules: Readonly<Record<string, OptionRule>>;
  apply(blueprint: Blueprint, options: Options & FieldOptions, where: string): void;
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
  blueprint.options = overlay(blueprint.options, options as object);
  const { schema } = options as FieldOptions;
  if (schema) blueprint.schemas = [...blueprint.schemas, schema];
  if (common === FIELD_OPTIONS && (blueprint.options.csrf ?? blueprint.options.limits)) {
    throw invalidField(where, 'its builder has "csrf" or "limits", which belong to the root form.');
  }
  return blueprint;
}

/** Checks a field that is to be added to a builder or a form, and makes its blueprint. */
export function childBlueprint(
  parent: Blueprint,
  name: unknown,
  type: unknown,
  options: unknown,
): Blueprint {
  const where = `Field ${show(name)}`;
  if (parent.shape !== 'group') throw invalidField(where, 'only a FormType takes fields.');
  if (
    typeof name !== 'string' ||
    !/^[^[\]]+$/.test(name) ||
    name in Object.prototype ||
    name === '_token'
  ) {
    throw invalidField(
      where,
      'a name is a text without brackets, and neither "_token" nor a member of every object.',
    );
  }
  return makeBlueprint(where, type, options);
}

export function invalidField(where: string, problem: string): CarillonError {
  return new CarillonError('INVALID_FIELD', `${where}: ${problem}`);
}
