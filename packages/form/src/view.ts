import { CarillonError } from '@carillon/toolbox';
import { Blueprint } from './blueprint';
import type { Field } from './field';
import type { FormView } from './form';
import { Listeners } from './listeners';
import { fillNow } from './set-data';

/** One for each prototype that is inside another. A form may hold itself, so there is a last. */
const PLACEHOLDERS = ['__name__', '__name2__', '__name3__'];

/** `prototypes` counts those that the field is in. */
export function viewOf(field: Field, prototypes = 0): FormView {
  const { blueprint, errors = [], fullName, view } = fillNow(field);
  const { addedRow, holdsFields, views } = blueprint;
  const result: FormView = {
    name: fullName,
    value: holdsFields || view instanceof Blob ? null : view,
    required: field.options.required ?? false,
    errors: errors.map(({ message }) => message),
    fields: Object.fromEntries(field.all().map((it) => [it.name, viewOf(it, prototypes)])),
    ...(field.isDisabled && { disabled: true }),
  };
  const name = PLACEHOLDERS[prototypes];
  if (addedRow && name) {
    // Made when it is read, as each of 10,000 rows may hold a list with a large one.
    const get = (): FormView => prototypeOf(field, name, addedRow, prototypes + 1);
    Object.defineProperty(result, 'prototype', { get, enumerable: true, configurable: true });
  }
  for (const extend of views)
    Object.defineProperties(result, Object.getOwnPropertyDescriptors(extend(field.form)));
  return result;
}

/** A view is made without waiting, so a row whose listeners are async is shown as its builder has it. */
function prototypeOf(list: Field, name: string, row: Blueprint, prototypes: number): FormView {
  try {
    return viewOf(list.spawn(name, row), prototypes);
  } catch (error) {
    if (!(error instanceof CarillonError && error.code === 'ASYNC_LISTENER')) throw error;
    return viewOf(list.spawn(name, withoutListeners(row.copyTo(new Blueprint()))), prototypes);
  }
}

function withoutListeners(blueprint: Blueprint): Blueprint {
  blueprint.listeners = Listeners.NONE;
  blueprint.children.forEach(withoutListeners);
  return blueprint;
}
