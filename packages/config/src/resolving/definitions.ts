import type { ClassBinding } from '@carillon/inversify';
import { type Class, isClass, show } from '@carillon/toolbox';
import { findClasses } from '../modules/resource';
import type { Node } from '../reading/node';
import { ArgumentReader } from './arguments';
import { type Decoration, readDecoration } from './decoration';
import { readDeprecation } from './deprecation';
import { Disabled } from './disabled';
import type { Entries, Entry, Fields } from './entries';
import { readClass, readReference, type Reference } from './identifiers';
import type { Load } from './load';
import { readRecipe } from './recipe';
import { inherit, rulesFor, type Settings, withConventions } from './settings';
import { checkTag, fitsTag, readTags, type TagEntry } from './tags';

export interface ServiceDefinition extends ClassBinding {
  readonly entry: Entry;
  /** Where its class, or its resource, is named. */
  readonly source: Node;
  readonly dependencies: readonly Reference[];
  readonly tags: readonly TagEntry[];
  readonly decoration: Decoration | undefined;
}

/** What the entries come to, once their modules are loaded. */
export class Definitions {
  readonly aliases = new Map<unknown, Reference>();
  /** The enabled entries that bind their identifier: all but resources and those of `foreign`. */
  readonly binding: Entry[] = [];
  /** The tags for each service that was bound in code. */
  readonly foreign = new Map<unknown, readonly TagEntry[]>();
  readonly abstract = new Set<unknown>();
  readonly deprecations = new Map<unknown, string>();
  readonly disabled: Disabled;
  /** Every `@service`, also those of an entry that has a mistake elsewhere. */
  readonly references: Reference[] = [];
  readonly iterators: ArgumentReader['iterators'] = [];
  readonly #services = new Map<unknown, ServiceDefinition>();
  /** The classes that an entry names, which a resource leaves to that entry. */
  readonly #claimed = new Set<unknown>();
  /** What the container had as the load began. */
  readonly #bound: ReturnType<Load['container']['survey']>;

  constructor(
    private readonly entries: Entries,
    private readonly load: Load,
  ) {
    this.#bound = load.container.survey();
    this.disabled = new Disabled(entries, this.#bound, load);
  }

  /** In the order of the files. `isBound` tells of classes that the container has already. */
  services(isBound: (type: unknown) => boolean): ServiceDefinition[] {
    const isTaken = (id: unknown): boolean =>
      this.#claimed.has(id) || this.disabled.ids.has(id) || isBound(id);
    return [...this.#services.values()].filter(
      ({ entry, id }) => entry.kind !== 'resource' || !isTaken(id),
    );
  }

  async read(): Promise<void> {
    for (const entry of this.entries.all) {
      await this.load.report.attemptAsync(() =>
        this.#flag(entry.fields, 'enabled') ? this.#add(entry) : this.disabled.add(entry),
      );
    }
  }

  async #add(entry: Entry): Promise<void> {
    const { load } = this;
    const { id, fields } = entry;
    if (entry.failure) throw entry.failure;
    if (entry.kind !== 'resource') this.#claimed.add(id);
    if (this.#isForeign(entry)) {
      const tags = await readTags(fields.tags?.items ?? [], id, load);
      for (const type of load.container.classesUnder(id))
        for (const tag of tags) checkTag(tag, type, load.report);
      this.foreign.set(id, tags);
      return;
    }
    if (fields.abstract && this.#flag(fields, 'abstract')) {
      this.abstract.add(id);
      await inherit(entry, this.entries, load);
      return;
    }
    if (entry.kind !== 'resource') this.binding.push(entry);
    if (fields.alias) {
      const reference = await readReference(
        fields.alias,
        load.parameters.text(fields.alias, '"alias"'),
        load,
      );
      this.aliases.set(id, reference);
      this.references.push({ ...reference, optional: false });
      this.#readRemarks(id, fields);
      return;
    }

    const settings = await inherit(entry, this.entries, load);
    if (fields.resource) {
      for (const type of await this.#find(entry, fields.resource, settings))
        this.#services.set(type, await this.#define(entry, settings, type, type, fields.resource));
      return;
    }
    const source = settings.fields.class ?? settings.fields.factory;
    if (!source) throw this.#undefined(entry);
    const type =
      settings.fields.class && (await load.report.attemptAsync(() => this.#classAt(source, entry)));
    this.#claimed.add(type);
    const service = await this.#define(entry, settings, id, type, source);
    if (type ?? !settings.fields.class) this.#services.set(entry, service);
  }

  /** Whether it only tags what the container has. A parent container's class is bound anew. */
  #isForeign({ id, fields }: Entry): boolean {
    const isBound = isClass(id) ? this.load.container.owns(id) : this.#bound.ids.has(id);
    const keys = Object.keys(fields);
    return isBound && keys.length > 0 && keys.every((it) => it === 'tags' || it === 'enabled');
  }

  #classAt(node: Node, { key, id }: Entry): Promise<Class> {
    return node === key ? Promise.resolve(id as Class) : readClass(node, '"class"', this.load);
  }

  async #define(
    entry: Entry,
    own: Settings,
    id: unknown,
    type: Class | undefined,
    source: Node,
  ): Promise<ServiceDefinition> {
    const { load } = this;
    const settings = withConventions(own, entry, type);
    const { fields } = settings;
    const decoration = await readDecoration(entry, load);
    const reader = new ArgumentReader({ id, name: entry.name, inner: decoration?.inner }, load);
    const subject = {
      key: entry.key,
      class: type,
      autowire: this.#flag(fields, 'autowire'),
      decoration,
    };
    const recipe = await readRecipe(settings, subject, reader, load);
    const { dependencies, iterators } = reader;
    for (const reference of dependencies) this.references.push(reference);
    for (const iterator of iterators) this.iterators.push(iterator);

    const tags = await readTags(settings.tags, entry.kind === 'resource' ? entry.name : id, load);
    if (type ?? !fields.class) for (const tag of tags) checkTag(tag, type, load.report);
    this.#readRemarks(id, fields);
    const shared = this.#flag(fields, 'shared');
    const autoconfigure = this.#flag(fields, 'autoconfigure');
    return {
      entry,
      source,
      id,
      class: type,
      recipe,
      dependencies,
      shared,
      autoconfigure,
      tags,
      decoration,
    };
  }

  /** A class without decorators is taken only where the file gives it a tag that it can have. */
  async #find(entry: Entry, node: Node, settings: Settings): Promise<Class[]> {
    const { parameters, modules, report } = this.load;
    const pattern = parameters.text(node, '"resource"');
    const exclude = entry.fields.exclude?.items.map((it) => parameters.text(it, '"exclude"')) ?? [];
    const tags = await readTags(settings.tags, entry.name, this.load);
    const bases = new Set(entry.conventions.instanceOf.map(([base]) => base));
    const wants = (type: Class): boolean =>
      (tags.length > 0 && tags.every((tag) => fitsTag(tag, type))) ||
      (!bases.has(type) && rulesFor(entry.conventions, type).length > 0);
    return findClasses({ pattern, exclude, from: node.place.file, node, wants }, modules, report);
  }

  /** Every service is public and lazy, so those two keys are only checked. */
  #readRemarks(id: unknown, fields: Fields): void {
    this.#flag(fields, 'public');
    if (typeof fields.lazy?.value !== 'string') this.#flag(fields, 'lazy');
    const deprecation = fields.deprecated && readDeprecation(fields.deprecated, id, this.load);
    if (deprecation) this.deprecations.set(id, deprecation);
  }

  #undefined({ name, key, fields }: Entry): Error {
    const advice = fields.tags ? 'Bind it before loadServices(), or add a class' : 'Add one';
    const help =
      this.entries.suggest(name, [...this.#bound.ids, '_defaults', '_instanceof']) ||
      ` ${advice}, as in "class: ./mailer#Mailer".`;
    return key.mistake(`The service ${show(name)} has no "class", "resource" or "alias".${help}`);
  }

  /** A flag that is not set counts as on. */
  #flag(fields: Fields, name: keyof Fields): boolean {
    const { report, parameters } = this.load;
    const node = fields[name];
    return report.attempt(() => node && parameters.boolean(node, show(name))) ?? true;
  }
}
