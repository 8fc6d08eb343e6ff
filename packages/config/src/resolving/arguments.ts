import type { Node } from '../reading/node';
import { isScopedExport, readReference, type Reference } from './identifiers';
import type { Load } from './load';

const ITERATOR_KEYS = ['tag', 'exclude', 'exclude_self'] as const;
const BY_ATTRIBUTE = 'To pick services by an attribute, use findTagged(container, name) in code.';
const ADVICE = {
  index_by: BY_ATTRIBUTE,
  default_index_method: BY_ATTRIBUTE,
  default_priority_method: 'Give each tag its "priority".',
};

/** Makes a value for one new instance, given what the references resolved to. */
export type Template<T = unknown> = (services: readonly unknown[]) => T;

/** The service whose arguments are read. */
export interface Owner {
  readonly id: unknown;
  readonly name: string;
  /** What `@.inner` stands for, if it decorates another. */
  readonly inner: Omit<Reference, 'node'> | undefined;
}

/** Reads all the arguments of one service, and collects what they refer to. */
export class ArgumentReader {
  readonly dependencies: Reference[] = [];
  /** The services that an iterator leaves out, which have to exist all the same. */
  readonly exclusions: Reference[] = [];
  /** Each `!tagged_iterator`, with its tag. */
  readonly iterators: (readonly [Node, string])[] = [];

  constructor(
    private readonly owner: Owner,
    private readonly load: Load,
  ) {}

  async readAll(nodes: readonly Node[]): Promise<Template<unknown[]>> {
    const templates: (Template | undefined)[] = [];
    for (const each of nodes)
      templates.push(await this.load.report.attemptAsync(() => this.#read(each)));
    return (services) => templates.map((template) => template?.(services));
  }

  /** Reads `@service` in any of its spellings. */
  async reference(node: Node, text: string): Promise<Template> {
    const { inner, name } = this.owner;
    const isInner = ['.inner', ...(inner ? [`${name}.inner`] : [])].includes(
      text.replace(/^@\??/, ''),
    );
    if (isInner && !inner) throw node.mistake('"@.inner" is for a service that has "decorates".');
    const reference =
      isInner && inner ? { ...inner, node } : await readReference(node, text, this.load);
    const index = this.dependencies.push(reference) - 1;
    return (services) => services[index];
  }

  async #read(argument: Node): Promise<Template> {
    const { list, map, value } = argument;
    if (argument.isIterator) return this.#iterator(argument);
    if (list) return this.readAll(list);
    if (map) {
      const names = [...map.keys()];
      const values = await this.readAll([...map.values()].map(([, item]) => item));
      return (services) =>
        Object.fromEntries(values(services).map((item, i) => [names[i] as string, item]));
    }
    // Only what the file itself spells is a reference, never what a parameter brings in.
    const text = typeof value === 'string' ? value : '';
    const isEscaped =
      text.startsWith('@@') && !(await isScopedExport(argument, text.slice(1), this.load));
    if (/^@./s.test(text) && !isEscaped) return this.reference(argument, text);
    const plain = this.load.parameters.value(argument);
    return () => (isEscaped ? (plain as string).slice(1) : plain);
  }

  async #iterator(tagged: Node): Promise<Template> {
    const { container, parameters, report } = this.load;
    const node = tagged.plain;
    const {
      tag,
      exclude,
      exclude_self: excludesSelf,
    } = node.map
      ? node.fields('!tagged_iterator', ITERATOR_KEYS, report.note, ADVICE)
      : { tag: node, exclude: undefined, exclude_self: undefined };
    const name = parameters.text(tag ?? node, 'The tag of !tagged_iterator');
    const except =
      !excludesSelf || parameters.boolean(excludesSelf, '"exclude_self"') ? [this.owner.id] : [];
    for (const item of exclude?.items ?? []) {
      const reference = await readReference(item, parameters.text(item, '"exclude"'), this.load);
      this.exclusions.push(reference);
      except.push(reference.id);
    }
    this.iterators.push([node, name]);
    const iterable: Iterable<unknown> = { [Symbol.iterator]: () => container.tagged(name, except) };
    return () => iterable;
  }
}
