import { isObject, type Members, show } from '@carillon/core';
import { FormEvent, type FormEventName, FormEvents } from './events';
import type { Field } from './field';
import { fill, runAsync } from './set-data';
import { isForged } from './subscribers/csrf';
import { towardModel, towardView, TransformationFailedError } from './transformers';

interface Mode {
  readonly clearMissing: boolean;
  /** Whether the model may be changed. */
  readonly writes: boolean;
}

const NAMES_SHOWN = 5;

/** Takes a field from its raw input to its model data, through its events and its own fields. */
export async function submit(field: Field, input: unknown, mode: Mode): Promise<void> {
  const { shape, options, modelTransformers, viewTransformers } = field.blueprint;
  let raw: unknown = input ?? null;
  field.phase = 'submitting';
  try {
    if (shape !== 'value') raw = asGroup(raw, shape);
    raw = await dispatch(field, FormEvents.PRE_SUBMIT, raw);
    const view = shape === 'value' ? raw : await submitChildren(field, asGroup(raw, shape), mode);

    field.phase = 'closing';
    const norm = await dispatch(
      field,
      FormEvents.SUBMIT,
      await towardModel(viewTransformers, view),
    );
    const model = await towardModel(modelTransformers, norm);
    Object.assign(field, { model, norm, view: towardView(viewTransformers, norm) });
  } catch (error) {
    if (!(error instanceof TransformationFailedError)) throw error;
    field.addError(options.invalidMessage ?? error.message, 'invalid');
    field.hasFailed = true;
    if (shape === 'value') field.view = raw;
  }
  field.phase = 'submitted';
  try {
    await dispatch(field, FormEvents.POST_SUBMIT, field.view);
  } catch (error) {
    // It must not pass for a failure of the parent, and the form must not pass for valid.
    field.hasFailed = true;
    if (!(error instanceof TransformationFailedError)) {
      field.phase = 'closing';
      throw error;
    }
    field.addError(error.message, 'invalid');
  }
}

async function dispatch(field: Field, name: FormEventName, data: unknown): Promise<unknown> {
  const event = new FormEvent(field.form, data, name);
  return (await field.blueprint.dispatcher.dispatchAsync(event, name)).data ?? null;
}

function asGroup(raw: unknown, shape: 'group' | 'list'): Members {
  const isList = shape === 'list';
  if (raw === null || raw === '') return (isList ? [] : {}) as Members;
  // A list with gaps arrives as an object, and a group whose fields are named 0, 1… as an array.
  if (/^\[object (Object|Array)\]$/.test(Object.prototype.toString.call(raw)))
    return raw as Members;
  throw new TransformationFailedError(
    `Send ${isList ? 'a list' : 'a group of fields'}, not a single value.`,
  );
}

/** Returns the view data of the whole. */
async function submitChildren(field: Field, raw: Members, outer: Mode): Promise<unknown> {
  const mode = isForged(field) ? { ...outer, writes: false } : outer;
  // A Map's iteration takes in what a field's listeners add or replace further on.
  for (const child of field.children.values()) {
    child.isPassed = true;
    if (child.phase === 'new') await runAsync(fill(child));
    const value = Object.hasOwn(raw, child.name) ? raw[child.name] : undefined;
    if (value !== undefined || mode.clearMissing) await submit(child, value, mode);
  }
  setAside(
    field,
    Object.entries(raw).filter(([name]) => !field.children.has(name)),
  );

  const children = [...field.children.values()];
  if (field.blueprint.shape === 'list') return children.map((row) => row.model);
  const whole = writable(field.view, mode);
  for (const { name, model, phase, hasFailed, blueprint } of children) {
    if (blueprint.options.mapped === false || phase !== 'submitted' || hasFailed) continue;
    if (whole[name] !== model) whole[name] = model;
  }
  return whole;
}

/** The model's own object where that may be changed, else a stand-in. */
function writable(view: unknown, { writes }: Mode): Members {
  if (!isObject(view)) return {};
  return writes && !Object.isFrozen(view) ? view : { ...view };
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
