import { classOf, isObject, type Members, show } from '@carillon/toolbox';
import { FormEvent, type FormEventName, FormEvents } from './events';
import type { Field } from './field';
import { checkUnsent, isEmpty, refuseEmpty } from './required';
import { fill, runAsync } from './set-data';
import { towardModel, towardView, TransformationFailedError } from './transformers';

interface Mode {
  readonly clearMissing: boolean;
  /** Whether the model may be changed. */
  readonly writes: boolean;
}

const NAMES_SHOWN = 5;

/** Takes a field from its raw input to its model data, through its events and its own fields. */
export async function submit(field: Field, input: unknown, mode: Mode): Promise<void> {
  const { shape, options } = field.blueprint;
  let raw: unknown = input ?? null;
  field.phase = 'submitting';
  try {
    if (shape !== 'value') raw = asGroup(raw, field);
    raw = await dispatch(field, FormEvents.PRE_SUBMIT, raw);
    const view = shape === 'value' ? raw : await submitChildren(field, asGroup(raw, field), mode);
    field.phase = 'closing';
    await convert(field, view);
  } catch (error) {
    if (!(error instanceof TransformationFailedError)) throw error;
    field.fail(options.invalidMessage ?? error.message, 'invalid');
  }
  if (field.hasFailed && shape === 'value') field.view = raw;
  field.phase = 'submitted';
  try {
    await dispatch(field, FormEvents.POST_SUBMIT, field.view);
  } catch (error) {
    if (error instanceof TransformationFailedError) field.fail(error.message, 'invalid');
    else {
      // The form must not pass for valid.
      field.phase = 'closing';
      throw error;
    }
  }
}

/** From view data to normalized data, through `SUBMIT`, and on to model data. */
async function convert(field: Field, view: unknown): Promise<void> {
  const { blueprint } = field;
  const { shape, modelTransformers, viewTransformers } = blueprint;
  // A transformer of a group can rely on the types of its fields.
  if (shape !== 'value' && isTransformed(field) && [...field.walk()].some((it) => it.hasFailed)) {
    field.hasFailed = true;
    return;
  }
  const norm = await dispatch(field, FormEvents.SUBMIT, await towardModel(viewTransformers, view));
  field.isEmpty = isEmpty(field, norm);
  if (refuseEmpty(field)) return;
  const model = await towardModel(modelTransformers, norm);
  Object.assign(field, { model, norm, view: towardView(viewTransformers, norm) });
}

function isTransformed({ blueprint }: Field): boolean {
  return blueprint.modelTransformers.length + blueprint.viewTransformers.length > 0;
}

async function dispatch(field: Field, name: FormEventName, data: unknown): Promise<unknown> {
  const event = new FormEvent(field.form, data, name);
  return (await field.blueprint.listeners.dispatcher.dispatchAsync(event, name)).data ?? null;
}

function asGroup(raw: unknown, field: Field): Members {
  const isList = field.blueprint.shape === 'list';
  if (raw === null || raw === '') return (isList ? [] : {}) as Members;
  // A list with gaps arrives as an object.
  if (Object.prototype.toString.call(raw) === '[object Object]') return raw as Members;
  // A name that is sent once is a list of one, and a group whose fields are 0, 1… arrives as an array.
  if (isList) return (Array.isArray(raw) ? raw : [raw]) as unknown as Members;
  if (Array.isArray(raw) && field.children.has('0')) return Object.fromEntries(raw.entries());
  throw new TransformationFailedError('Send a group of fields, not a single value or a list.');
}

/** Returns the view data of the whole. */
async function submitChildren(field: Field, raw: Members, outer: Mode): Promise<unknown> {
  const mode = field.keepsModel ? { ...outer, writes: false } : outer;
  // A Map's iteration takes in what a field's listeners add or replace further on.
  for (const child of field.children.values()) {
    child.isPassed = true;
    const isNew = child.phase === 'new';
    if (isNew) await runAsync(fill(child));
    const value = Object.hasOwn(raw, child.name) ? raw[child.name] : undefined;
    if (value !== undefined || mode.clearMissing) await submit(child, value, mode);
    // Such as a state that is kept from the model, while its country has changed.
    else if (isNew && child.view === '' && child.norm !== null && child.norm !== '')
      child.fail('This no longer fits. Send it too.', 'invalid');
    else checkUnsent(child);
  }
  setAside(
    field,
    Object.entries(raw).filter(([name]) => !field.children.has(name)),
  );

  const children = field.all();
  if (field.blueprint.shape === 'list') return children.map((row) => row.model);
  const whole = writable(field, mode);
  for (const { name, model, phase, hasFailed, blueprint } of children) {
    if (blueprint.options.mapped === false || phase !== 'submitted' || hasFailed) continue;
    if (whole[name] !== model) whole[name] = model;
  }
  return whole;
}

/** The model's own object where that may be changed now, else a stand-in. */
function writable(field: Field, { writes }: Mode): Members {
  const { view } = field;
  if (!isObject(view)) return {};
  const mayStillFail = isTransformed(field) && !classOf(view);
  return writes && !mayStillFail && !Object.isFrozen(view) ? view : { ...view };
}

function setAside(field: Field, extra: [string, unknown][]): void {
  if (extra.length === 0) return;
  field.extra = Object.fromEntries(extra);
  const { shape, options } = field.blueprint;
  if (options.allowExtraFields) return;
  const names = extra.slice(0, NAMES_SHOWN).map(([name]) => show(name.slice(0, 64)));
  const more = extra.length > NAMES_SHOWN ? ` and ${extra.length - NAMES_SHOWN} more` : '';
  const what = shape === 'list' ? 'These rows cannot be added' : 'These fields are unknown';
  field.addError(`${what}: ${names.join(', ')}${more}.`, 'extra_fields');
}
