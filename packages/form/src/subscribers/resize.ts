import type { Blueprint } from '../blueprint';
import { type FormEvent, FormEvents } from '../events';
import type { Field } from '../field';
import { isRowName } from '../input/limits';

/** Gives a collection a field for each row of its model, and then of its input. */
export class Resize {
  constructor(
    private readonly row: Blueprint,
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
    this.#fit(form as unknown as Field, data);
  }

  /** For a model that only a transformer makes an array of. */
  fitView({ form }: FormEvent): void {
    const list = form as unknown as Field;
    if (list.view !== list.model) this.#fit(list, list.view);
  }

  fitInput({ form, data }: FormEvent): void {
    const list = form as unknown as Field;
    const sent = new Set(Object.keys(data ?? []).filter(isRowName));
    if (this.allowDelete)
      for (const name of list.children.keys()) if (!sent.has(name)) list.remove(name);
    if (this.allowAdd) for (const name of sent) if (!list.has(name)) list.attach(name, this.row);
  }

  #fit(list: Field, rows: unknown): void {
    list.children.clear();
    if (Array.isArray(rows)) for (const index of rows.keys()) list.attach(String(index), this.row);
  }
}
