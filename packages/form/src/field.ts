import {
  A_BOOLEAN,
  CarillonError,
  checkOptions,
  isThenable,
  show,
  suggest,
} from '@carillon/toolbox';
import { type Blueprint, childBlueprint } from './blueprint';
import type { Form, FormError, FormView } from './form';
import { readBody } from './input/body';
import { bounded, DEFAULT_LIMITS, RefusedInput } from './input/limits';
import { nest } from './input/names';
import { type Limits, overlay } from './options';
import { fill, fillNow, runAsync, setData } from './set-data';
import { submit } from './submit';
import { viewOf } from './view';

/** Where a field is in its life. From `closing`, which is `SUBMIT`, its own fields are fixed. */
type Phase = 'new' | 'pre-set' | 'setting' | 'set' | 'submitting' | 'closing' | 'submitted';

/** A `Form`, with the state that `set-data.ts` and `submit.ts` work on. */
export class Field {
  phase: Phase = 'new';
  /** Whether its parent's submit has come to it, whether or not there was input for it. */
  isPassed = false;
  /** Whether its input did not make it to the model. */
  hasFailed = false;
  model: unknown = null;
  norm: unknown = null;
  view: unknown = null;
  extra: Record<string, unknown> | undefined;
  readonly errors: FormError[] = [];
  readonly children = new Map<string, Field>();
  /** Whether a submit has been asked for. */
  #isTaken = false;

  constructor(
    readonly name: string,
    readonly blueprint: Blueprint,
    readonly parent: Field | undefined,
  ) {
    for (const [key, child] of blueprint.children)
      this.children.set(key, new Field(key, child, this));
  }

  get fullName(): string {
    return this.parent?.parent ? `${this.parent.fullName}[${this.name}]` : this.name;
  }

  get label(): string {
    return this.parent ? `The field ${show(this.fullName)}` : 'The form';
  }

  get limits(): Limits {
    return overlay(DEFAULT_LIMITS, this.blueprint.options.limits ?? {});
  }

  /** As listeners get it. */
  get form(): Form {
    return this as unknown as Form;
  }

  // Not async, so that the mistake ends a listener that does not await this too.
  setData(data: unknown): Promise<void> {
    if (this.phase === 'pre-set' || this.phase === 'setting') {
      throw this.#locked(
        'is being given its data. In PRE_SET_DATA call event.setData(), not form.setData()',
      );
    }
    if (this.phase !== 'new' && this.phase !== 'set') {
      throw this.#locked(
        'cannot be given data once its submit has begun. In a listener call event.setData()',
      );
    }
    return runAsync(setData(this, data));
  }

  async submit(input: unknown, options: { clearMissing?: boolean } = {}): Promise<void> {
    checkOptions('submit()', options, { clearMissing: A_BOOLEAN });
    if (input instanceof Request || isThenable(input)) {
      throw new CarillonError(
        'INVALID_ARGUMENT',
        `submit(): pass the data, not ${show(input)}. Await it, or call handleRequest().`,
      );
    }
    const isPairs = input instanceof FormData || input instanceof URLSearchParams;
    await this.#submit(
      () => (isPairs ? nest(input, this.limits) : input),
      options.clearMissing ?? true,
    );
  }

  async handleRequest(request: Request): Promise<void> {
    if (typeof (request as Partial<Request> | undefined)?.arrayBuffer !== 'function') {
      throw new CarillonError(
        'INVALID_ARGUMENT',
        `handleRequest(): pass a Fetch Request, not ${show(request)}. For data that is parsed already, call submit().`,
      );
    }
    if (['GET', 'HEAD', 'OPTIONS'].includes(request.method)) await runAsync(fill(this));
    else await this.#submit(() => readBody(request, this.limits), request.method !== 'PATCH');
  }

  isSubmitted(): boolean {
    return this.phase === 'submitted';
  }

  isValid(): boolean {
    return this.isSubmitted() && this.getErrors().length === 0;
  }

  getData(): unknown {
    return fillNow(this).model;
  }

  getNormData(): unknown {
    return fillNow(this).norm;
  }

  getViewData(): unknown {
    return fillNow(this).view;
  }

  getExtraData(): Record<string, unknown> {
    return { ...this.extra };
  }

  getErrors(): FormError[] {
    return [...this.walk()].flatMap((field) => field.errors);
  }

  addError(message: string, code = 'custom'): void {
    this.errors.push({ field: this.fullName, code, message });
  }

  /** Adds an error that keeps the field from the model. */
  fail(message: string, code: string): void {
    this.addError(message, code);
    this.hasFailed = true;
  }

  createView(): FormView {
    return viewOf(this);
  }

  has(name: string): boolean {
    return this.children.has(name);
  }

  get(name: string): Field {
    const child = this.children.get(name);
    if (!child) throw unknownField(this.label, name, this.children.keys());
    return child;
  }

  add(name: string, type: unknown, options?: unknown): this {
    return this.attach(name, childBlueprint(this.blueprint, name, type, options));
  }

  attach(name: string, blueprint: Blueprint): this {
    this.#checkChange(name);
    this.children.set(name, new Field(name, blueprint, this));
    return this;
  }

  remove(name: string): this {
    this.#checkChange(name);
    this.children.delete(name);
    return this;
  }

  /** This field, then all that are in it. */
  *walk(): Generator<Field> {
    yield this;
    for (const child of this.children.values()) yield* child.walk();
  }

  async #submit(read: () => unknown, clearMissing: boolean): Promise<void> {
    if (this.parent) throw this.#locked('is submitted with its form. Call submit() on the root');
    if (this.#isTaken) throw this.#locked('was submitted already. Call getForm() for each submit');
    if (this.phase !== 'new' && this.phase !== 'set')
      throw this.#locked('is being given its data. Await setData() first');
    this.#isTaken = true;
    await runAsync(fill(this));
    let input: unknown;
    try {
      input = bounded(await read(), this.limits);
    } catch (error) {
      if (!(error instanceof RefusedInput)) throw error;
      this.addError(error.message, error.code);
      this.phase = 'submitted';
      return;
    }
    await submit(this, input, { clearMissing, writes: true });
  }

  #checkChange(name: string): void {
    if (this.phase === 'closing' || this.phase === 'submitted') {
      throw this.#locked(
        `cannot change its field ${show(name)} from SUBMIT on. Do that in PRE_SUBMIT, or in the POST_SUBMIT of an earlier field, through form.parent`,
      );
    }
    if (this.children.get(name)?.isPassed) {
      throw this.#locked(
        `cannot change its field ${show(name)}, whose turn to be submitted is over. Add that field later`,
      );
    }
  }

  #locked(problem: string): CarillonError {
    return new CarillonError('FORM_LOCKED', `${this.label} ${problem}.`);
  }
}

export function unknownField(owner: string, name: unknown, known: Iterable<string>): CarillonError {
  const help = typeof name === 'string' ? suggest(name, known) : ' A name is a string.';
  return new CarillonError('UNKNOWN_FIELD', `${owner} has no field ${show(name)}.${help}`);
}
