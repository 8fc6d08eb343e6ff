import { classOf, isObject, type Members, show } from '@carillon/toolbox';
import { FormEvent, type FormEventName, FormEvents } from './events';
import type { Field } from './field';
import { inputOf, membersOf, unknownOf } from './input/members';
import { checkUnsent, isEmpty, isEmptyGroup, refuseEmpty, takesInput } from './required';
import { fill, runAsync, setData } from './set-data';
import { towardModel, towardView, TransformationFailedError } from './transformers';

interface Mode {
  readonly clearMissing: boolean;
  /** Whether the model may be changed. */
  readonly writes: boolean;
}

const NAMES_SHOWN = 5;

/**
 * Takes a field from its raw input to its model data, through its events and its own fields.
 * `input` is `undefined` where none was sent.
 */
export async function submit(field: Field, input: unknown, mode: Mode): Promise<void> {
  const { holdsFields, options } = field.blueprint;
  let raw: unknown = input ?? null;
  field.phase = 'submitting';
  try {
    raw = await dispatch(field, FormEvents.PRE_SUBMIT, holdsFields ? membersOf(raw, field) : raw);
    if (holdsFields) await submitWhole(field, input, membersOf(raw, field), mode);
    else await convert(field, field.isDisabled ? field.view : raw);
  } catch (error) {
    if (!(error instanceof TransformationFailedError)) throw error;
    field.fail(options.invalidMessage ?? error.message, 'invalid');
  }
  if (field.hasFailed && !holdsFields) field.view = raw;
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

/** For a group or a list. `members` is its input as its listeners have left it. */
async function submitWhole(
  field: Field,
  input: unknown,
  members: Members,
  outer: Mode,
): Promise<void> {
  const { blueprint, parent } = field;
  const mode = {
    clearMissing: outer.clearMissing || (input === null && parent !== undefined),
    writes: outer.writes && !field.keepsModel,
  };
  const isGroup = blueprint.shape === 'group';
  const isInner = isGroup && parent !== undefined;
  if (isInner && input == null && Object.keys(members).length === 0) {
    field.isEmpty = input === null || takesInput(field);
    if (refuseEmpty(field)) return;
    if (input === null && canBeNull(field)) return clear(field);
  }

  await submitChildren(field, members, mode);
  field.isEmpty = isInner && isEmptyGroup(field);
  if (isDropped(field) || (field.isEmpty && !hasFailure(field) && refuseEmpty(field))) return;
  const view = isGroup ? write(field, mode) : field.all().map((row) => row.model);
  // A transformer can rely on the types of the fields, and on the class of its own object.
  const isUnfit = (): boolean =>
    hasFailure(field) || (isGroup && isObject(field.view) && classOf(field.view) !== classOf(view));
  if (isTransformed(field) && isUnfit()) field.hasFailed = true;
  else await convert(field, view);
}

/** A row is absent only by being left out, and `null` must not take a disabled field's value. */
function canBeNull(group: Field): boolean {
  const isKept = (it: Field): boolean => it.options.disabled === true && it.model !== null;
  return group.parent?.blueprint.shape === 'group' && ![...group.walk()].some(isKept);
}

/** Passes over the group's transformers and `SUBMIT`, which are written for an object. */
async function clear(group: Field): Promise<void> {
  Object.assign(group, { model: null, norm: null, view: null });
  for (const child of group.children.values()) await runAsync(setData(child, null));
}

async function submitChildren(field: Field, members: Members, mode: Mode): Promise<void> {
  // A Map's iteration takes in what a field's listeners add or replace further on.
  for (const child of field.children.values()) {
    child.isPassed = true;
    const isNew = child.phase === 'new';
    if (isNew) await runAsync(fill(child));
    const input = inputOf(child, members);
    if (child.isDisabled) {
      checkUnsent(child);
      child.phase = 'submitted';
    } else if (input !== undefined || mode.clearMissing) {
      await submit(child, input, mode);
      if (child.blueprint.shape === 'button' && child.norm !== null) field.tree.clicked ??= child;
    } else if (isNew && child.view === '' && child.norm !== null && child.norm !== '') {
      // Such as a state that is kept from the model, while its country has changed.
      child.fail('This no longer fits. Send it too.', 'invalid');
    } else checkUnsent(child);
  }
  if (!field.isDisabled) setAside(field, unknownOf(field, members));
  for (const row of field.children.values()) if (isDropped(row)) field.detach(row.name);
}

function isDropped({ isEmpty, isDisabled, name, parent, phase }: Field): boolean {
  if (!isEmpty || !parent?.blueprint.dropsEmpty || phase === 'set' || isDisabled) return false;
  const isNew = !(Array.isArray(parent.view) && name in parent.view);
  return parent.blueprint.dropsEmpty(isNew);
}

/** Writes a group's fields into the model's own object where that may be changed now, else into a copy. */
function write(group: Field, { writes }: Mode): Members {
  const { view } = group;
  const isOwn = (it: object): boolean =>
    writes && !Object.isFrozen(it) && !(isTransformed(group) && !classOf(it));
  const whole: Members = !isObject(view) ? {} : isOwn(view) ? view : { ...view };
  for (const { name, model, phase, hasFailed, isDisabled, options } of group.children.values()) {
    if (options.mapped === false || phase !== 'submitted' || hasFailed || isDisabled) continue;
    if (whole[name] !== model) whole[name] = model;
  }
  return whole;
}

/** From view data to normalized data, through `SUBMIT`, and on to model data. */
async function convert(field: Field, view: unknown): Promise<void> {
  const { shape, modelTransformers, viewTransformers } = field.blueprint;
  field.phase = 'closing';
  const norm = await dispatch(field, FormEvents.SUBMIT, await towardModel(viewTransformers, view));
  if (shape !== 'group' || isEmpty(field, norm)) {
    field.isEmpty = isEmpty(field, norm);
    if (refuseEmpty(field)) return;
  }
  field.model = await towardModel(modelTransformers, norm);
  field.norm = norm;
  field.view = towardView(viewTransformers, norm);
}

function isTransformed({ blueprint }: Field): boolean {
  return blueprint.modelTransformers.length + blueprint.viewTransformers.length > 0;
}

function hasFailure(field: Field): boolean {
  return field.hasFailed || field.all().some(hasFailure);
}

async function dispatch(field: Field, name: FormEventName, data: unknown): Promise<unknown> {
  const event = new FormEvent(field.form, data, name);
  return (await field.blueprint.listeners.dispatcher.dispatchAsync(event, name)).data ?? null;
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
