import { EventDispatcher } from '@carillon/core';
import { loadExport } from '../modules/modules';
import type { Node } from '../reading/node';
import type { Parameters } from './parameters';
import { at, type Report } from '../report';

export const DISPATCHER_ID = 'event_dispatcher';

/** An `@service` in a file. */
export interface Reference {
  readonly node: Node;
  readonly id: unknown;
  readonly optional: boolean;
}

/** Makes a value for one new instance, given what the references resolved to. */
type Template = (services: readonly unknown[]) => unknown;

export interface Arguments {
  readonly dependencies: readonly Reference[];
  readonly values: (services: readonly unknown[]) => unknown[];
}

export const NO_ARGUMENTS: Arguments = { dependencies: [], values: () => [] };

/** Reads `@id`, `@?id` or `@file#Class`. For an alias, the `@` may be left out. */
export async function readReference(node: Node, text: string): Promise<Reference> {
  const name = text.replace(/^@\??/, '');
  const optional = text.startsWith('@?');
  if (name === DISPATCHER_ID) return { node, id: EventDispatcher, optional };
  const id = name.includes('#') ? await at(node, () => loadExport(name, node.place.file)) : name;
  return { node, id, optional };
}

export async function readArguments(
  node: Node,
  parameters: Parameters,
  report: Report,
): Promise<Arguments> {
  if (!node.list && node.map?.size !== 0) {
    throw node.mistake(`"arguments" must be a list, as in ['@mailer', 5], not ${node.shown}.`);
  }
  const dependencies: Reference[] = [];

  async function readAll(nodes: readonly Node[]): Promise<Arguments['values']> {
    const templates: (Template | undefined)[] = [];
    for (const each of nodes) templates.push(await report.attemptAsync(() => read(each)));
    return (services) => templates.map((template) => template?.(services));
  }

  async function read(argument: Node): Promise<Template> {
    const { list, map, value } = argument;
    if (list) return readAll(list);
    if (map) {
      const names = [...map.keys()];
      const values = await readAll([...map.values()].map(([, item]) => item));
      return (services) =>
        Object.fromEntries(values(services).map((item, i) => [names[i] as string, item]));
    }
    // Only what the file itself spells is a reference, never what a parameter brings in.
    if (typeof value === 'string' && /^@[^@]/.test(value)) {
      const index = dependencies.push(await readReference(argument, value)) - 1;
      return (services) => services[index];
    }
    const plain = parameters.value(argument);
    const isEscaped = typeof value === 'string' && value.startsWith('@@');
    return () => (isEscaped ? (plain as string).slice(1) : plain);
  }

  return { values: await readAll(node.list ?? []), dependencies };
}
