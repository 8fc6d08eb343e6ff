import { Event, type EventName } from '@carillon/core';
import { CarillonError } from '@carillon/toolbox';
import type { Form } from './form';

/** Any `FormEvent` fits, as only a listener knows the data of the forms that it is added to. */
type Key<Name extends string> = Name & EventName<FormEvent<never, never>>;

/**
 * The names of a form's events, in the order that they come.
 *
 * A group's fields have their events between its `PRE_SET_DATA` and `POST_SET_DATA`, and between
 * its `PRE_SUBMIT` and `SUBMIT`. A group's raw input is always an object. A change that comes too
 * late, and a `form.setData` inside `PRE_SET_DATA`, are errors.
 *
 * The built-in subscribers, by priority:
 * - `PRE_SET_DATA`: -256 a collection's rows.
 * - `POST_SET_DATA`: 256 the rows of a transformed collection.
 * - `PRE_SUBMIT`: first CSRF, 0 trimming, -256 a collection's rows.
 * - `SUBMIT`: 0 a URL's scheme.
 * - `POST_SUBMIT`: 256 validation, on the root.
 */
export const FormEvents = Object.freeze({
  PRE_SET_DATA: 'form.pre_set_data' as Key<'form.pre_set_data'>,
  POST_SET_DATA: 'form.post_set_data' as Key<'form.post_set_data'>,
  PRE_SUBMIT: 'form.pre_submit' as Key<'form.pre_submit'>,
  SUBMIT: 'form.submit' as Key<'form.submit'>,
  POST_SUBMIT: 'form.post_submit' as Key<'form.post_submit'>,
});

export type FormEventName = `form.${Lowercase<keyof typeof FormEvents>}`;

/** A form, and its data at one step: model, model, raw, normalized and view data in turn. */
export class FormEvent<Value = unknown, Data = unknown> extends Event {
  #data: Value;

  constructor(
    readonly form: Form<Data>,
    data: Value,
    /** The step, after which `setData` may be too late. */
    private readonly name?: FormEventName,
  ) {
    super();
    this.#data = data;
  }

  get data(): Value {
    return this.#data;
  }

  /** Replaces the data that the form goes on with. It is too late for that in a `POST_` event. */
  setData(data: Value): void {
    if (this.name === FormEvents.POST_SET_DATA || this.name === FormEvents.POST_SUBMIT) {
      const earlier =
        this.name === FormEvents.POST_SUBMIT ? 'PRE_SUBMIT or SUBMIT' : 'PRE_SET_DATA';
      throw new CarillonError(
        'FORM_LOCKED',
        `event.setData() has no effect in "${this.name}". Call it in ${earlier}.`,
      );
    }
    this.#data = data;
  }
}
