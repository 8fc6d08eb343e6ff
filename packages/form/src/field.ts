import { CarillonError, show, suggest } from '@carillon/toolbox';
import type { Blueprint } from './blueprint';
import type { Form, FormError } from './form';
import type { FormOptions } from './options';

/** Where a field is in its life. From `closing`, which is `SUBMIT`, its own fields are fixed. */
type Phase = 'new' | 'pre-set' | 'setting' | 'set' | 'submitting' | 'closing' | 'submitted';

/** What all fields of one form share. */
interface Tree {
  /** Is told of each field that is built, and may refuse it by throwing. */
  onBuild?: ((blueprint: Blueprint) => void) | undefined;
  clicked?: Field;
}

const NO_CHILDREN: ReadonlyMap<string, Field> = new Map();

/** A node of a form's tree, with the state that `set-data.ts` and `submit.ts` work on. */
export abstract class Field {
  phase: Phase = 'new';
  /** Whether its parent's submit has come to it, whether or not there was input for it. */
  isPassed = false;
  /** Whether its input did not make it to the model. */
  hasFailed = false;
  /** Whether its submit found no value for it. */
  isEmpty = false;
  /** Whether its submit must leave the model's objects as they are. */
  keepsModel = false;
  readonly tree: Tree;
  model: unknown = null;
  norm: unknown = null;
  view: unknown = null;
  extra: Record<string, unknown> | undefined;
  // Most fields have neither of these, and a form may have 100,000 fields.
  errors: FormError[] | undefined;
  #children: Map<string, Field> | undefined;

  constructor(
    readonly name: string,
    readonly blueprint: Blueprint,
    readonly parent: Field | undefined,
  ) {
    this.tree = parent?.tree ?? {};
    this.tree.onBuild?.(blueprint);
    for (const [key, child] of blueprint.children) this.attach(key, child);
  }

  /** Makes a field that has this one as its parent. */
  abstract spawn(name: string, blueprint: Blueprint): Field;

  get children(): ReadonlyMap<string, Field> {
    return this.#children ?? NO_CHILDREN;
  }

  get options(): FormOptions {
    return this.blueprint.options;
  }

  get isDisabled(): boolean {
    return this.options.disabled === true || this.parent?.isDisabled === true;
  }

  get fullName(): string {
    return this.parent?.parent ? `${this.parent.fullName}[${this.name}]` : this.name;
  }

  get label(): string {
    return this.parent ? `The field ${show(this.fullName)}` : 'The form';
  }

  /** As listeners get it. */
  get form(): Form {
    return this as unknown as Form;
  }

  all(): Field[] {
    return [...this.children.values()];
  }

  attach(name: string, blueprint: Blueprint): void {
    (this.#children ??= new Map()).set(name, this.spawn(name, blueprint));
  }

  detach(name: string): void {
    this.#children?.delete(name);
  }

  addError(message: string, code = 'custom'): void {
    const error = { field: this.fullName, code, message };
    if (this.errors) this.errors.push(error);
    else this.errors = [error];
  }

  /** Adds an error that keeps the field from the model. */
  fail(message: string, code: string): void {
    this.addError(message, code);
    this.hasFailed = true;
  }

  /** This field, then all that are in it. */
  *walk(): Generator<Field> {
    yield this;
    for (const child of this.children.values()) yield* child.walk();
  }
}

export function unknownField(owner: string, name: unknown, known: Iterable<string>): CarillonError {
  const help = typeof name === 'string' ? suggest(name, known) : ' A name is a string.';
  return new CarillonError('UNKNOWN_FIELD', `${owner} has no field ${show(name)}.${help}`);
}
