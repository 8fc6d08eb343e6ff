import { type EventKey, eventNameOf } from '@carillon/core';
import { type Class, isClass, type Members, show } from '@carillon/toolbox';
import { Tag, TAG_NAMES } from '@carillon/inversify';
import { DISPATCHER_ID } from './arguments';
import { loadExport, looksLikePath } from '../modules/modules';
import type { Node } from '../reading/node';
import type { Parameters } from './parameters';
import { at, type Report } from '../report';

type Reader = (node: Node, what: string, parameters: Parameters) => unknown;

const text: Reader = (node, what, parameters) => parameters.text(node, what);
const boolean: Reader = (node, what, parameters) => parameters.boolean(node, what);

/** A name, or given a `#` or a path, what a module exports. */
async function nameOrExport(node: Node, what: string, parameters: Parameters): Promise<unknown> {
  const given = parameters.text(node, what);
  return given.includes('#') || looksLikePath(given)
    ? at(node, () => loadExport(given, node.place.file))
    : given;
}

function checked(expected: string, accepts: (value: unknown) => boolean): Reader {
  return async (node, what, parameters) => {
    const value = await nameOrExport(node, what, parameters);
    if (accepts(value)) return value;
    throw node.mistake(`${what} must be ${expected}, not ${show(value)}.`);
  };
}

const target = checked(
  "a listener's name or file#Class",
  (value) => typeof value === 'string' || isClass(value),
);
const aFunction = checked('a function, as file#name', (value) => typeof value === 'function');
const targets: Reader = (node, ...rest) =>
  Promise.all(node.items.map((item) => target(item, ...rest)));

/** A name, or a map of a name, numbers and a function, whose keys the plugin judges. */
const queue: Reader = async (node, what, parameters) => {
  if (!node.map) return parameters.text(node, what);
  const read = (key: string, value: Node): unknown =>
    key === 'dedupe'
      ? aFunction(value, `${what}, in "dedupe",`, parameters)
      : parameters[key === 'name' ? 'text' : 'number'](value, `${what}, in ${show(key)},`);
  const options: [string, unknown][] = [];
  for (const [key, [, value]] of node.map) options.push([key, await read(key, value)]);
  return Object.fromEntries(options);
};

const READERS: Readonly<Record<string, Reader>> = {
  name: text,
  async event(node, what, parameters) {
    const key = await nameOrExport(node, what, parameters);
    await at(node, () => eventNameOf(key as EventKey, what));
    return key;
  },
  method: text,
  priority: (node, what, parameters) => parameters.number(node, what),
  listenerName: text,
  before: targets,
  after: targets,
  once: boolean,
  when: aFunction,
  subclasses: boolean,
  background: boolean,
  dispatcher: text,
  queue,
  afterCommit: boolean,
};

const TAG_KEYS = Object.keys(READERS);

/** A tag, read but not yet matched with a class. */
export interface TagEntry {
  readonly node: Node;
  readonly settings: Members;
}

/** Reads one item of `tags`: a name, `{ name, …settings }`, or `{ theName: { …settings } }`. */
export async function readTag(
  node: Node,
  pluginOptions: readonly string[],
  parameters: Parameters,
  report: Report,
): Promise<TagEntry | undefined> {
  const known = [...TAG_KEYS, ...pluginOptions];
  const [[nested, [key, inner]] = ['', []]] = node.map?.size === 1 ? node.map : [];
  let fields: Partial<Record<string, Node>> = { name: node };
  if (key && inner && TAG_NAMES.includes(nested)) {
    fields = { ...inner.fields('A tag', known, report.note), name: key };
  } else if (node.map) {
    fields = node.fields('A tag', known, report.note);
  }
  if (!fields.name) throw node.mistake(`a tag needs a "name": one of ${TAG_NAMES.join(', ')}.`);

  const settings: Members = {};
  for (const [name, field] of Object.entries(fields as Record<string, Node>)) {
    const read: Reader = READERS[name] ?? ((value) => parameters.value(value));
    settings[name] = await report.attemptAsync(
      async () => await read(field, `A tag's ${show(name)}`, parameters),
    );
  }
  if (settings.subclasses === true && typeof settings.event === 'string') {
    throw node.mistake(
      '"subclasses" needs an event class, as file#Class. For several names, use a pattern.',
    );
  }
  if (Object.values(settings).includes(undefined)) return undefined;
  if (settings.dispatcher === DISPATCHER_ID) delete settings.dispatcher;
  return { node, settings };
}

/** Finds now, while there is a line to show, what `bootstrapEvents` would find later. */
export function checkTag({ settings }: TagEntry, id: unknown, type: Class | undefined): void {
  const tag = new Tag(id, settings);
  if (type) tag.checkOn(type);
}
