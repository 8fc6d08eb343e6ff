import type { Field } from './field';
import type { FormView } from './form';
import { fillNow } from './set-data';
import { makeToken } from './subscribers/csrf';

export function viewOf(field: Field): FormView {
  const { blueprint, children, errors, fullName, view } = fillNow(field);
  const { csrf, required = false } = blueprint.options;
  return {
    name: fullName,
    value: blueprint.shape === 'value' && !(view instanceof Blob) ? view : null,
    required,
    errors: errors.map(({ message }) => message),
    fields: Object.fromEntries([...children].map(([name, child]) => [name, viewOf(child)])),
    ...blueprint.view,
    ...(csrf && { token: makeToken(csrf) }),
  };
}
