import type { Field } from './field';
import type { FormView } from './form';
import { fillNow } from './set-data';

export function viewOf(field: Field): FormView {
  const { blueprint, errors = [], fullName, view } = fillNow(field);
  const result: FormView = {
    name: fullName,
    value: blueprint.shape === 'value' && !(view instanceof Blob) ? view : null,
    required: field.options.required ?? false,
    errors: errors.map(({ message }) => message),
    fields: Object.fromEntries(field.all().map((child) => [child.name, viewOf(child)])),
  };
  for (const extend of blueprint.views) Object.assign(result, extend(field.form));
  return result;
}
