import type { ListenerOptions } from '@carillon/core';
import { CarillonError, show, suggest } from '@carillon/toolbox';
import type { Blueprint } from './blueprint';
import { type FormEvent, type FormEventName, FormEvents } from './events';
import { unknownField } from './field';
import type { Form, FormView } from './form';
import type { ChildOf, Model, OptionsArgument, OptionsOf, WithField } from './inference';
import { LiveForm } from './live-form';
import type { FieldType } from './options';
import { childBlueprint, typeOf } from './recipes';
import { Csrf } from './subscribers/csrf';
import { Validation } from './subscribers/validation';
import type { DataTransformer } from './transformers';

type ValueAt<Name, Data, Raw> = Name extends 'form.pre_set_data' | 'form.post_set_data'
  ? Model<Data>
  : Name extends 'form.pre_submit'
    ? Raw
    : unknown;

/**
 * Describes a form. It makes any number of them, and serves as the type of a field.
 *
 * Its methods change it, so extend a copy: `createFormBuilder(builder)`. For a type with options of
 * its own, write a function that returns a builder.
 */
export interface FormBuilder<Data = unknown, Raw = unknown> extends FieldType<Data, object, Raw> {
  /** Adds a field. A builder that is given as its type is copied. */
  add<
    const Name extends string,
    Type extends FieldType,
    const Args extends OptionsArgument<OptionsOf<Type>, Args[0]>,
  >(
    name: Name,
    type: Type,
    ...options: Args
  ): FormBuilder<WithField<Data, Name, Type, Args[0]>, Raw>;
  /** The builder of a field that was added. */
  get<Name extends string>(name: Name): FormBuilder<ChildOf<Data, Name>>;
  /**
   * Listens to this field. The listener may be async, and takes a priority, or the options `name`,
   * `before`, `after` and `when`. For a chain of dependent fields, give the field that one adds a
   * builder with listeners as its type.
   */
  addEventListener<Name extends FormEventName>(
    name: Name,
    listener: (event: FormEvent<ValueAt<Name, Data, Raw>, Data>) => unknown,
    options?:
      number | Pick<ListenerOptions<FormEvent>, 'priority' | 'name' | 'before' | 'after' | 'when'>,
  ): this;
  /** Takes what `EventDispatcher.addSubscriber` does, such as a service from a container. */
  addEventSubscriber(subscriber: object): this;
  /**
   * Goes between the model and the normalized data, outside those that are there.
   *
   * Call it on a type before you add that, as a form's type cannot follow `builder.get(name)`.
   */
  addModelTransformer<Inner>(transformer: DataTransformer<Inner, Data>): FormBuilder<Inner, Raw>;
  /** Goes between the normalized and the view data, outside those that are there. */
  addViewTransformer<Inner, Outer>(transformer: DataTransformer<Inner, Outer>): this;
  /** Adds members to this field's view, or replaces them. */
  extendView(extend: (form: Form<Data>) => Partial<FormView> & Record<string, unknown>): this;
  getForm(): Form<Data>;
}

/** `FormBuilder`, without the types that it keeps for the compiler. */
export class Builder {
  readonly #blueprint: Blueprint;

  constructor(blueprint: Blueprint) {
    this.#blueprint = blueprint;
    typeOf(blueprint, this);
  }

  add(name: string, type: unknown, options?: unknown): this {
    this.#blueprint.children.set(name, childBlueprint(this.#blueprint, name, type, options));
    return this;
  }

  get(name: string): Builder {
    const { children } = this.#blueprint;
    const child = children.get(name);
    if (!child) throw unknownField('The builder', name, children.keys());
    return new Builder(child);
  }

  addEventListener(
    name: string,
    listener: () => unknown,
    options?: number | ListenerOptions,
  ): this {
    const names: string[] = Object.values(FormEvents);
    if (!names.includes(name)) {
      const help = typeof name === 'string' ? suggest(name, names) : '';
      throw new CarillonError(
        'INVALID_KEY',
        `addEventListener(): ${show(name)} is none of the FormEvents.${help}`,
      );
    }
    const blueprint = this.#blueprint;
    blueprint.listeners = blueprint.listeners.with((it) => it.addListener(name, listener, options));
    return this;
  }

  addEventSubscriber(subscriber: object): this {
    this.#blueprint.listeners = this.#blueprint.listeners.withSubscriber(subscriber);
    return this;
  }

  addModelTransformer(transformer: DataTransformer): this {
    const blueprint = this.#blueprint;
    blueprint.modelTransformers = [checked(transformer), ...blueprint.modelTransformers];
    return this;
  }

  addViewTransformer(transformer: DataTransformer): this {
    const blueprint = this.#blueprint;
    blueprint.viewTransformers = [...blueprint.viewTransformers, checked(transformer)];
    return this;
  }

  extendView(extend: (form: Form) => Partial<FormView>): this {
    if (typeof extend !== 'function')
      throw new CarillonError(
        'INVALID_ARGUMENT',
        `extendView(): pass a function, not ${show(extend)}.`,
      );
    this.#blueprint.views = [...this.#blueprint.views, extend];
    return this;
  }

  getForm(): LiveForm {
    return new LiveForm('', asRoot(this.#blueprint), undefined);
  }
}

const roots = new WeakSet<Blueprint>();

/** Adds the subscribers that only a root has, and that a copy does not take along. */
export function asRoot(blueprint: Blueprint): Blueprint {
  if (roots.has(blueprint)) return blueprint;
  if (blueprint.options.csrf) {
    const csrf = new Csrf(blueprint.options.csrf);
    blueprint.listeners = blueprint.listeners.withSubscriber(csrf, false);
    blueprint.views = [...blueprint.views, csrf.view];
  }
  blueprint.listeners = blueprint.listeners.withSubscriber(new Validation(), false);
  roots.add(blueprint);
  return blueprint;
}

function checked(transformer: Partial<DataTransformer> | undefined): DataTransformer {
  if (
    typeof transformer?.transform === 'function' &&
    typeof transformer.reverseTransform === 'function'
  )
    return transformer as DataTransformer;
  throw new CarillonError(
    'INVALID_ARGUMENT',
    `A transformer has the methods transform and reverseTransform, unlike ${show(transformer)}.`,
  );
}
