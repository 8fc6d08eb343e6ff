import { type FormEvent, FormEvents } from '../events';
import type { Form } from '../form';
import { rowNamesOf } from '../input/limits';
import type { FieldType } from '../options';

/** Gives a collection a field for each row of its model, and then of its input. */
export class Resize {
  constructor(
    private readonly row: FieldType<unknown, object>,
    private readonly allowAdd: boolean,
    private readonly allowDelete: boolean,
  ) {}

  static getSubscribedEvents(): [string, keyof Resize, number][] {
    // It goes by the data as the application's listeners leave it.
    return [
      [FormEvents.PRE_SET_DATA, 'fitModel', -256],
      [FormEvents.POST_SET_DATA, 'fitView', 256],
      [FormEvents.PRE_SUBMIT, 'fitInput', -256],
    ];
  }

  fitModel({ form, data }: FormEvent): void {
    this.#fit(form, data);
  }

  /** For a model that only a transformer makes an array of. */
  fitView({ form }: FormEvent): void {
    if (form.getViewData() !== form.getData()) this.#fit(form, form.getViewData());
  }

  fitInput({ form, data }: FormEvent): void {
    if (form.options.disabled) return;
    const sent = new Set(rowNamesOf(data ?? []));
    if (this.allowDelete)
      for (const row of form.all())
        if (!sent.has(row.name) && !isLocked(row)) form.remove(row.name);
    if (this.allowAdd) for (const name of sent) if (!form.has(name)) form.add(name, this.row);
  }

  #fit(form: Form, rows: unknown): void {
    for (const { name } of form.all()) form.remove(name);
    if (Array.isArray(rows)) for (const index of rows.keys()) form.add(String(index), this.row);
  }
}

/** A browser sends nothing for such a row, which is not to delete it. */
function isLocked(form: Form): boolean {
  const fields = form.all().filter(({ options }) => options.mapped !== false);
  return form.options.disabled === true || (fields.length > 0 && fields.every(isLocked));
}
