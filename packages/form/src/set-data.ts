// The steps are generators of the events to dispatch, so that they can run with awaits or without:
// a form that is read before `setData` is filled on the spot.
import { CarillonError, isObject, type Members, show } from '@carillon/toolbox';
import { FormEvent, type FormEventName, FormEvents } from './events';
import type { Field } from './field';
import { towardView, TransformationFailedError } from './transformers';

type Steps = Generator<readonly [Field, FormEvent, FormEventName], void>;

export function* setData(field: Field, data: unknown): Steps {
  try {
    field.phase = 'pre-set';
    const event = new FormEvent(field.form, data ?? null, FormEvents.PRE_SET_DATA);
    yield [field, event, FormEvents.PRE_SET_DATA];
    takeModel(field, event.data ?? null);

    field.phase = 'setting';
    for (const child of field.children.values()) child.phase = 'new';
    yield* fillChildren(field);
    const { POST_SET_DATA } = FormEvents;
    yield [field, new FormEvent(field.form, field.model, POST_SET_DATA), POST_SET_DATA];
    yield* fillChildren(field);
    field.phase = 'set';
  } finally {
    if (field.phase !== 'set') field.phase = 'new';
  }
}

/** Gives a field that has had no data yet its part of its parent's. */
export function* fill(field: Field): Steps {
  if (field.phase !== 'new') return;
  const whole = field.blueprint.options.mapped === false ? null : field.parent?.view;
  yield* setData(field, (whole as Members | null | undefined)?.[field.name]);
}

export async function runAsync(steps: Steps): Promise<void> {
  for (const [field, event, name] of steps)
    await field.blueprint.listeners.dispatcher.dispatchAsync(event, name);
}

/** The field, once it has data. */
export function fillNow(field: Field): Field {
  if (field.phase === 'pre-set') {
    throw new CarillonError(
      'FORM_LOCKED',
      `${field.label} has no data yet. In PRE_SET_DATA, read event.data.`,
    );
  }
  if (field.phase !== 'new') return field;
  if (field.parent) fillNow(field.parent);
  try {
    for (const [each, event, name] of fill(field))
      each.blueprint.listeners.dispatcher.dispatch(event, name);
  } catch (cause) {
    if (!(cause instanceof CarillonError && cause.code === 'ASYNC_LISTENER')) throw cause;
    const message = `${field.label} has an async listener that must run before it is read. Await setData() first.`;
    throw new CarillonError('ASYNC_LISTENER', message, { cause });
  }
  return field;
}

function* fillChildren(field: Field): Steps {
  for (const child of field.children.values()) yield* fill(child);
}

function takeModel(field: Field, model: unknown): void {
  const { shape, holdsFields, modelTransformers, viewTransformers } = field.blueprint;
  try {
    const norm = towardView(modelTransformers, model);
    const view = towardView(viewTransformers, norm);
    if (
      view !== null &&
      holdsFields &&
      !(isObject(view) && Array.isArray(view) === (shape === 'list'))
    ) {
      throw new TransformationFailedError(
        `It takes ${shape === 'list' ? 'an array' : 'an object'}.`,
      );
    }
    Object.assign(field, { model, norm, view });
  } catch (cause) {
    if (!(cause instanceof TransformationFailedError)) throw cause;
    // The type, not the value, which may be a secret.
    const given = isObject(model) ? show(model) : `this ${typeof model}`;
    const message = `${field.label} cannot show ${given} of the model ("${cause.message}"). Mend the model, or add a model transformer.`;
    throw new CarillonError('INVALID_MODEL', message, { cause });
  }
}
