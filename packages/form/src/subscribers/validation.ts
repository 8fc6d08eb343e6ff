import { isThenable, upsert } from '@carillon/toolbox';
import { type FormEvent, FormEvents } from '../events';
import type { Form } from '../form';
import type { SchemaIssue } from '../options';

/** Checks every `schema`, once the whole form has its data. */
export class Validation {
  static getSubscribedEvents(): [string, keyof Validation, number][] {
    return [[FormEvents.POST_SUBMIT, 'validate', 256]];
  }

  async validate({ form }: FormEvent): Promise<void> {
    // A field's builder can make forms too.
    if (form.parent) return;
    const rows = new Map<Form, Form[]>();
    for (const field of toValidate(form)) {
      const result = field.options.schema?.['~standard'].validate(field.getData());
      for (const issue of (isThenable(result) ? await result : result)?.issues ?? [])
        report(issue, field, rows);
    }
  }
}

function* toValidate(form: Form): Generator<Form> {
  // One error is enough for a field whose data is not what was sent.
  if (!form.isSynchronized() || form.options.disabled) return;
  // A PATCH leaves alone a group that it does not mention.
  if (form.isGroup() && !form.isSubmitted()) return;
  if (form.options.schema) yield form;
  const isCleared = form.isGroup() && form.getViewData() === null;
  for (const field of form.all()) if (field.isSubmitted() || !isCleared) yield* toValidate(field);
}

/** To the deepest field on the issue's path, with a message that names the rest of the way. */
function report({ message, path = [] }: SchemaIssue, from: Form, rows: Map<Form, Form[]>): void {
  const keys = path.map((step) => String(typeof step === 'object' ? step.key : step));
  let field = from;
  for (const [depth, key] of keys.entries()) {
    // A row keeps the name that it was sent under, while the data closes the gaps.
    const child = Array.isArray(field.getViewData())
      ? upsert(rows, field, field.all.bind(field))[Number(key)]
      : field.has(key) && field.get(key);
    if (!child) {
      field.addError(`${keys.slice(depth).join('.')}: ${message}`, 'schema');
      return;
    }
    if (!child.isSynchronized()) return;
    field = child;
  }
  field.addError(message, 'schema');
}
