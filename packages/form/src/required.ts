import type { Field } from './field';

/** Whether this normalized data stands for no value. */
export function isEmpty({ blueprint }: Field, norm: unknown): boolean {
  if (Array.isArray(norm)) return norm.length === 0;
  return norm === null || norm === '' || norm === blueprint.emptyValue;
}

/** Fails a field that is empty and must not be. Returns whether it did. */
export function refuseEmpty(field: Field): boolean {
  const isRefused = field.isEmpty && field.options.required === true;
  if (isRefused) field.fail('This is required.', 'required');
  return isRefused;
}

/** For a field that the input leaves as the model has it. */
export function checkUnsent(field: Field): void {
  field.isEmpty = isEmpty(field, field.norm);
  if (!field.hasFailed && !refuseEmpty(field)) for (const child of field.all()) checkUnsent(child);
}
