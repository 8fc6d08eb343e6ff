import { isThenable, upsert } from '@carillon/core';
import { type FormEvent, FormEvents } from '../events';
import type { Field } from '../field';
import type { SchemaIssue } from '../options';

/** Checks the `required` and `schema` of every field, once the whole form has its data. */
export class Validation {
  static getSubscribedEvents(): [string, keyof Validation, number][] {
    return [[FormEvents.POST_SUBMIT, 'validate', 256]];
  }

  async validate({ form }: FormEvent): Promise<void> {
    const root = form as unknown as Field;
    const settled = new Set<Field>();
    for (const field of root.walk()) {
      const isMissing = field.blueprint.options.required && isEmpty(field);
      const isMoot = field.hasFailed || (field.parent && settled.has(field.parent));
      if (isMissing && !isMoot) field.addError('This is required.', 'required');
      // One error is enough, and the value of a field that failed is not what was sent.
      if (isMissing || isMoot) settled.add(field);
    }

    const rows = new Map<Field, Field[]>();
    for (const field of root.walk()) {
      const { schema } = field.blueprint.options;
      if (!schema || settled.has(field)) continue;
      const result = schema['~standard'].validate(field.model);
      for (const issue of (isThenable(result) ? await result : result).issues ?? []) {
        const [owner, message] = place(issue, field, rows);
        if (!settled.has(owner)) owner.addError(message, 'schema');
      }
    }
  }
}

function isEmpty({ model, blueprint }: Field): boolean {
  return (
    [null, '', blueprint.emptyValue].includes(model) || (Array.isArray(model) && model.length === 0)
  );
}

/** The deepest field on an issue's path, and a message that names the rest of the way. */
function place(
  { message, path = [] }: SchemaIssue,
  from: Field,
  rows: Map<Field, Field[]>,
): [Field, string] {
  const keys = path.map((step) => String(typeof step === 'object' ? step.key : step));
  let field = from;
  for (const [depth, key] of keys.entries()) {
    const { blueprint, children } = field;
    // A row keeps the name that it was sent under, while the data closes the gaps.
    const child =
      blueprint.shape === 'list'
        ? upsert(rows, field, () => [...children.values()])[Number(key)]
        : children.get(key);
    if (!child) return [field, `${keys.slice(depth).join('.')}: ${message}`];
    field = child;
  }
  return [field, message];
}
