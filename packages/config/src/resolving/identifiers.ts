import { EventDispatcher } from '@carillon/core';
import { type Class, isClass, show } from '@carillon/toolbox';
import { splitReference } from '../modules/modules';
import type { Node } from '../reading/node';
import { at } from '../report';
import type { Load } from './load';

export const DISPATCHER_ID = 'event_dispatcher';

/** An `@service` in a file. */
export interface Reference {
  readonly node: Node;
  readonly id: unknown;
  readonly optional: boolean;
}

/** What a name stands for: itself, or as `file#Export` a class, a symbol or another text. */
export async function readId(node: Node, name: string, load: Load): Promise<unknown> {
  if (!name.includes('#')) return name;
  const id = await at(node, () => load.modules.export(name, node.place.file));
  if (typeof id === 'string' || typeof id === 'symbol' || isClass(id)) return id;
  throw node.mistake(`${name} is ${show(id)}, not a class, a symbol or a text. Name one of those.`);
}

export async function readClass(node: Node, what: string, load: Load): Promise<Class> {
  const reference = load.parameters.text(node, what);
  const type = await at(node, () => load.modules.export(reference, node.place.file));
  if (isClass(type)) return type;
  throw node.mistake(`${reference} is ${show(type)}, not a class. Name a class.`);
}

/** Reads `@id`, `@?id` or `@file#Export`. The `@` may be left out, or be the one of a package's scope. */
export async function readReference(node: Node, text: string, load: Load): Promise<Reference> {
  const optional = text.startsWith('@?');
  const bare = text.replace(/^@\??/, '');
  if (bare === DISPATCHER_ID) return { node, id: EventDispatcher, optional };
  const isScoped =
    !(await isInstalled(node, bare, load)) && (await isScopedExport(node, `@${bare}`, load));
  return { node, id: await readId(node, isScoped ? `@${bare}` : bare, load), optional };
}

/** Whether a text is `@scope/package#Export`, of a package that is there. */
export async function isScopedExport(node: Node, text: string, load: Load): Promise<boolean> {
  return /^@[\w-][\w.-]*\/[^#\s]+#\S+$/.test(text) && isInstalled(node, text, load);
}

/** Whether the module of `file#Export` can be found. A plain name needs none. */
export async function isInstalled(node: Node, text: string, { modules }: Load): Promise<boolean> {
  if (!text.includes('#')) return true;
  const [specifier] = splitReference(text, node.place.file);
  return modules.resolve(specifier, node.place.file).then(
    () => true,
    () => false,
  );
}
