import type { Field } from './field';

/** Whether this normalized data stands for no value. */
export function isEmpty({ blueprint }: Field, norm: unknown): boolean {
  if (Array.isArray(norm)) return norm.length === 0;
  return norm === null || norm === '' || norm === blueprint.emptyValue;
}

/** Whether a group, whose fields have had their turn, has nothing in any that a user fills in. */
export function isEmptyGroup(group: Field): boolean {
  const fields = group.all().filter(isFilledIn);
  return !group.extra && fields.length > 0 && fields.every((it) => it.isEmpty);
}

/** Whether a browser would send anything for a group that is there. */
export function takesInput(group: Field): boolean {
  return group.children.size === 0 || group.all().some(isFilledIn);
}

function isFilledIn({ options, blueprint }: Field): boolean {
  return !options.disabled && blueprint.shape !== 'button';
}

/** Fails a field that is empty and must not be. Returns whether it did. */
export function refuseEmpty(field: Field): boolean {
  const isRefused = field.isEmpty && field.options.required === true;
  if (isRefused) field.fail('This is required.', 'required');
  return isRefused;
}

/** For a field that the input leaves as the model has it. What is inside it goes unchecked. */
export function checkUnsent(field: Field): void {
  field.isEmpty = isEmpty(field, field.blueprint.shape === 'group' ? field.model : field.norm);
  if (!field.hasFailed && !field.isDisabled) refuseEmpty(field);
}
