import { isThenable, upsert } from '@carillon/toolbox';
import { type FormEvent, FormEvents } from '../events';
import type { Field } from '../field';
import type { SchemaIssue } from '../options';

export const REQUIRED = 'This is required.';

/** Checks every `schema`, and the `required` of what was not sent, once the whole form has its data. */
export class Validation {
  static getSubscribedEvents(): [string, keyof Validation, number][] {
    return [[FormEvents.POST_SUBMIT, 'validate', 256]];
  }

  async validate({ form }: FormEvent): Promise<void> {
    const root = form as unknown as Field;
    // A field's builder can make forms too.
    if (root.parent) return;
    // One error is enough for these, whose data is not what was sent.
    const settled = new Set<Field>();
    for (const field of root.walk()) {
      if (field.hasFailed || (field.parent && settled.has(field.parent))) settled.add(field);
      else if (field.phase !== 'submitted' && field.blueprint.isMissing(field.norm)) {
        field.fail(REQUIRED, 'required');
        settled.add(field);
      }
    }

    const rows = new Map<Field, Field[]>();
    for (const field of root.walk()) {
      for (const schema of settled.has(field) ? [] : field.blueprint.schemas) {
        const result = schema['~standard'].validate(field.model);
        for (const issue of (isThenable(result) ? await result : result).issues ?? []) {
          const [owner, message] = place(issue, field, rows);
          if (!settled.has(owner)) owner.addError(message, 'schema');
        }
      }
    }
  }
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
