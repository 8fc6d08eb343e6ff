import { type Class, isClass, lineage, show } from '@carillon/toolbox';
import type { Node } from '../reading/node';
import { BY_POSITION, type Entries, type Entry, type Fields } from './entries';
import { readReference } from './identifiers';
import type { Load } from './load';

/** What holds for a service: its entry, over its parents, over its file's conventions. */
export interface Settings {
  readonly fields: Fields;
  /** Nothing, where none is given. */
  readonly arguments: readonly Node[] | undefined;
  readonly calls: readonly Node[];
  readonly tags: readonly Node[];
  /** Those of `_instanceof` and `_defaults`, which give way to the entry's own. */
  readonly defaultTags: readonly Node[];
}

const INHERITED = ['class', 'factory', 'autowire', 'public', 'lazy', 'deprecated'] as const;

/** An entry with what it inherits. As in Symfony, that is neither `shared`, `abstract` nor `tags`. */
export async function inherit(
  entry: Entry,
  entries: Entries,
  load: Load,
  children: readonly Entry[] = [],
): Promise<Settings> {
  const { fields, id, key } = entry;
  const parent = fields.parent && (await parentOf(fields.parent, entries, load));
  if (fields.parent && parent && [...children, entry].includes(parent)) {
    const cycle = [...children, entry, parent].map(({ name }) => show(name)).join(' -> ');
    throw fields.parent.mistake(`the parents form a cycle: ${cycle}. Drop one "parent".`);
  }
  const above = parent && (await inherit(parent, entries, load, [...children, entry]));
  const inherited = INHERITED.flatMap((name) =>
    above?.fields[name] ? [[name, above.fields[name]]] : [],
  );
  return {
    fields: {
      ...(Object.fromEntries(inherited) as Fields),
      ...(isClass(id) && { class: key }),
      ...fields,
    },
    arguments: withArguments(above?.arguments, fields.arguments),
    calls: [...(above?.calls ?? []), ...listOf(fields.calls)],
    tags: fields.tags?.items ?? [],
    defaultTags: [],
  };
}

/** Adds `_defaults`, and each rule of `_instanceof` that the class falls under. */
export function withConventions(
  own: Settings,
  { conventions }: Entry,
  type: Class | undefined,
): Settings {
  const layers = [conventions.defaults, ...rulesFor(conventions, type)];
  return {
    fields: Object.assign({}, ...layers, own.fields) as Fields,
    arguments: own.arguments,
    calls: [...layers.flatMap(({ calls }) => listOf(calls)), ...own.calls],
    tags: own.tags,
    // A decorator takes them over from what it decorates.
    defaultTags: own.fields.decorates
      ? []
      : layers.toReversed().flatMap(({ tags }) => tags?.items ?? []),
  };
}

export function rulesFor({ instanceOf }: Entry['conventions'], type: Class | undefined): Fields[] {
  const classes = type && instanceOf.length > 0 ? lineage(type) : [];
  return instanceOf.filter(([base]) => classes.includes(base)).map(([, fields]) => fields);
}

async function parentOf(node: Node, entries: Entries, load: Load, hops = 0): Promise<Entry> {
  const { id } = await readReference(node, load.parameters.text(node, '"parent"'), load);
  const parent = entries.get(id);
  if (parent?.kind === 'class') return parent;
  if (parent?.fields.alias && hops < entries.ids.size)
    return parentOf(parent.fields.alias, entries, load, hops + 1);
  const help = (typeof id === 'string' && entries.suggest(id)) || ' Define it, or import its file.';
  throw node.mistake(`there is no entry ${show(id)} to be a parent.${help}`);
}

/** A list is added to the inherited one. In a map, `index_1` takes the place of its second item. */
function withArguments(
  inherited: Settings['arguments'],
  own: Node | undefined,
): Settings['arguments'] {
  if (!own) return inherited;
  const all = [...(inherited ?? [])];
  if (own.list && !own.isIterator) return [...all, ...own.list];
  if (!own.map || own.isIterator)
    throw own.mistake(`"arguments" must be a list, as in ['@mailer', 5], not ${own.shown}.`);
  for (const [name, [key, value]] of own.map) {
    const [, index] = /^(?:index_)?(\d+)$/.exec(name) ?? [];
    if (index === undefined)
      throw key.mistake(`the argument ${show(name)} cannot go by a name. ${BY_POSITION}`);
    if (Number(index) > all.length)
      throw key.mistake(`no argument comes before ${show(name)}. Give those too.`);
    all[Number(index)] = value;
  }
  return all;
}

export function argumentsOf(node: Node | undefined): readonly Node[] {
  return withArguments([], node?.value === null ? undefined : node) ?? [];
}

function listOf(calls: Node | undefined): readonly Node[] {
  if (!calls || calls.list) return calls?.list ?? [];
  throw calls.mistake(
    `"calls" must be a list, as in [[setLogger, ['@logger']]], not ${calls.shown}.`,
  );
}
