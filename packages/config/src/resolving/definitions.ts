import path from 'node:path';
import { type Class, isClass, show } from '@carillon/toolbox';
import {
  type Arguments,
  NO_ARGUMENTS,
  readArguments,
  readReference,
  type Reference,
} from './arguments';
import type { Entry } from './entries';
import { loadExport, looksLikePath, resolveFile, splitReference } from '../modules/modules';
import type { Node } from '../reading/node';
import type { Parameters } from './parameters';
import { at, type Report } from '../report';
import { findModules, servicesIn } from '../modules/resource';
import { checkTag, readTag, type TagEntry } from './tags';

export interface ServiceDefinition {
  readonly entry: Entry;
  /** The entry's name; or a class, where that name is `file#Export` or a resource found it. */
  readonly id: string | Class;
  readonly class: Class;
  readonly arguments: Arguments | undefined;
  readonly shared: boolean;
  readonly autoconfigure: boolean;
  readonly tags: readonly TagEntry[];
}

/** What the entries come to, once their modules are loaded. */
export class Definitions {
  readonly aliases = new Map<unknown, Reference>();
  /** What each enabled entry is bound under, resources aside. */
  readonly ids = new Map<Entry, unknown>();
  readonly disabled = new Set<unknown>();
  /** Every `@service`, also those of an entry that has a mistake elsewhere. */
  readonly references: Reference[] = [];
  readonly #services = new Map<unknown, ServiceDefinition>();
  /** The classes that an entry names, which a resource leaves to that entry. */
  readonly #claimed = new Set<unknown>();

  constructor(
    private readonly parameters: Parameters,
    private readonly pluginOptions: readonly string[],
    private readonly report: Report,
  ) {}

  /** In the order of the files. `isBound` tells of classes that the container has already. */
  services(isBound: (type: Class) => boolean): ServiceDefinition[] {
    return [...this.#services.values()].filter(
      ({ entry, class: type }) =>
        entry.kind !== 'resource' || !(this.#claimed.has(type) || isBound(type)),
    );
  }

  async read(entries: readonly Entry[]): Promise<void> {
    const hasResource = entries.some(({ kind }) => kind === 'resource');
    for (const entry of entries) {
      await this.report.attemptAsync(async () => {
        if (this.#flag(entry, 'enabled')) return this.#add(entry);
        this.disabled.add(entry.id);
        // A disabled entry's module is loaded only to keep its class from a resource.
        if (hasResource && entry.kind === 'class' && (await this.#isInstalled(entry.source))) {
          this.disabled.add(await this.#claim(entry.source));
        }
      });
    }
  }

  async #add(entry: Entry): Promise<void> {
    const { report, parameters } = this;
    const { kind, source, fields } = entry;
    const isClassKey = kind !== 'resource' && entry.id.includes('#');
    const id = isClassKey ? await this.#claim(entry.key) : entry.id;
    if (kind !== 'resource') this.ids.set(entry, id);
    if (kind === 'alias') {
      const reference = await readReference(source, parameters.text(source, '"alias"'));
      this.aliases.set(id, reference);
      this.references.push({ ...reference, optional: false });
      return;
    }

    const types = await report.attemptAsync(async () =>
      kind === 'class' ? [await this.#claim(source)] : this.#find(entry),
    );
    const given = await report.attemptAsync(
      async () => fields.arguments && readArguments(fields.arguments, parameters, report),
    );
    this.references.push(...(given?.dependencies ?? []));
    const tags: TagEntry[] = [];
    for (const node of fields.tags?.items ?? []) {
      const tag = await report.attemptAsync(() =>
        readTag(node, this.pluginOptions, parameters, report),
      );
      if (!tag) continue;
      tags.push(tag);
      for (const type of types ?? [undefined]) {
        report.attemptAt(node, () => {
          checkTag(tag, id, type);
        });
      }
    }

    const autowire = this.#flag(entry, 'autowire');
    const shared = this.#flag(entry, 'shared');
    const autoconfigure = this.#flag(entry, 'autoconfigure');
    const args = given ?? (autowire ? undefined : NO_ARGUMENTS);
    for (const type of types ?? []) {
      const boundAs = kind === 'class' ? id : type;
      this.#services.set(kind === 'class' ? entry : type, {
        entry,
        id: boundAs,
        class: type,
        arguments: args,
        shared,
        autoconfigure,
        tags,
      });
    }
  }

  /** False for a package that is missing, as an optional one may be. A path must be right. */
  async #isInstalled(source: Node): Promise<boolean> {
    const [specifier] = splitReference(this.parameters.text(source, '"class"'));
    return (
      looksLikePath(specifier) ||
      resolveFile(specifier, source.place.file).then(
        () => true,
        () => false,
      )
    );
  }

  async #claim(source: Node): Promise<Class> {
    const reference = this.parameters.text(source, '"class"');
    const type = await at(source, () => loadExport(reference, source.place.file));
    if (!isClass(type))
      throw source.mistake(`${reference} is ${show(type)}, not a class. Name a class.`);
    this.#claimed.add(type);
    return type;
  }

  async #find({ source, fields }: Entry): Promise<Class[]> {
    const resource = this.parameters.text(source, '"resource"');
    const exclude =
      fields.exclude?.items.map((item) => this.parameters.text(item, '"exclude"')) ?? [];
    const types: Class[] = [];
    for (const file of await at(source, () =>
      findModules(resource, exclude, path.dirname(source.place.file)),
    )) {
      types.push(
        ...((await this.report.attemptAsync(() => at(source, () => servicesIn(file)))) ?? []),
      );
    }
    return types;
  }

  /** Every flag is on unless it is set. */
  #flag({ fields }: Entry, name: 'enabled' | 'autowire' | 'autoconfigure' | 'shared'): boolean {
    const node = fields[name];
    return this.report.attempt(() => node && this.parameters.boolean(node, show(name))) ?? true;
  }
}
