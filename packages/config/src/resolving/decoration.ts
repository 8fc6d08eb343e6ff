import type { Entry } from './entries';
import { readReference, type Reference } from './identifiers';
import type { Load } from './load';

/** What a service's `decorates` asks for. */
export interface Decoration {
  readonly target: Reference;
  /** Higher is applied first, and so is further inside. */
  readonly priority: number;
  /** Where the decorated service moves to. */
  readonly inner: Omit<Reference, 'node'>;
  /** What to do without the target: fail, leave the decorator out, or give it nothing. */
  readonly onInvalid: 'exception' | 'ignore' | null;
  /** The constructor's injections that mean the decorated service, once the plan has found them. */
  readonly replaces: Set<unknown>;
}

export async function readDecoration(
  { fields, name }: Entry,
  load: Load,
): Promise<Decoration | undefined> {
  const { parameters } = load;
  const { decorates, decoration_priority: priority, decoration_inner_name: innerName } = fields;
  const stray = priority ?? innerName ?? fields.decoration_on_invalid;
  if (!decorates) {
    if (stray) throw stray.mistake('this key is for a service that has "decorates".');
    return undefined;
  }
  const target = await readReference(decorates, parameters.text(decorates, '"decorates"'), load);
  const given = fields.decoration_on_invalid;
  const onInvalid = given ? given.value : 'exception';
  if (onInvalid !== 'exception' && onInvalid !== 'ignore' && onInvalid !== null)
    throw (given ?? decorates).mistake(
      '"decoration_on_invalid" must be exception, ignore or null.',
    );
  const id = innerName ? parameters.text(innerName, '"decoration_inner_name"') : `${name}.inner`;
  return {
    target,
    priority: priority ? parameters.number(priority, '"decoration_priority"') : 0,
    inner: { id, optional: onInvalid === null },
    onInvalid,
    replaces: new Set(),
  };
}
