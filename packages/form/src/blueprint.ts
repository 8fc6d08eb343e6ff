import type { Form, FormView } from './form';
import { Listeners } from './listeners';
import type { FormOptions } from './options';
import type { DataTransformer } from './transformers';

/** All that the fields of one kind share. The rows of a collection have one between them. */
export class Blueprint {
  shape: 'value' | 'button' | 'group' | 'list' = 'value';
  options: FormOptions = {};
  /** What counts as empty beside `null`, an empty text and an empty array. */
  emptyValue: unknown = null;
  /** Each adds to, or hides from, a field's view. */
  views: readonly ((form: Form) => Partial<FormView>)[] = [];
  /** Both run from the model's side to the view's. */
  modelTransformers: readonly DataTransformer[] = [];
  viewTransformers: readonly DataTransformer[] = [];
  /** Of a list that takes new rows: what they are made from. */
  addedRow: Blueprint | undefined;
  /** Of a list: whether it drops a row that is submitted empty. */
  dropsEmpty: ((isNew: boolean) => boolean) | undefined;
  /** The room that it takes, in fields' worth. */
  weight = 2;
  listeners = Listeners.NONE;
  readonly children = new Map<string, Blueprint>();

  get holdsFields(): boolean {
    return this.shape === 'group' || this.shape === 'list';
  }

  copyTo(copy: Blueprint): Blueprint {
    const { children } = copy;
    Object.assign(copy, this, { children, listeners: this.listeners.forCopy });
    for (const [name, child] of this.children) children.set(name, child.copyTo(new Blueprint()));
    return copy;
  }
}
