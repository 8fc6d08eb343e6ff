import { OffSwitch } from '@carillon/inversify';
import { CarillonError, isClass, show } from '@carillon/toolbox';
import { looksLikePath } from '../modules/locate';
import { splitReference } from '../modules/modules';
import type { Node } from '../reading/node';
import type { Entries, Entry } from './entries';
import { isInstalled, readClass } from './identifiers';
import type { Load } from './load';
import { inherit } from './settings';

/** What the entries with `enabled: false` come to. */
export class Disabled {
  /** Their identifiers, and the classes that no resource is to bind. */
  readonly ids = new Set<unknown>();
  /** For what another entry, or code, has bound or will bind. */
  readonly switches: OffSwitch[] = [];
  readonly #hasResource: boolean;

  constructor(
    private readonly entries: Entries,
    private readonly bound: { ids: ReadonlySet<unknown>; classes: ReadonlySet<unknown> },
    private readonly load: Load,
  ) {
    this.#hasResource = entries.all.some(({ kind }) => kind === 'resource');
  }

  async add(entry: Entry): Promise<void> {
    const { id, name, key, kind, failure } = entry;
    this.ids.add(id);
    if (failure) {
      if (await this.#mayBeMissing(key, name)) return;
      if (this.#hasResource) throw failure;
      this.load.report.warn(new CarillonError('NOTHING_MATCHED', failure.message));
    } else if (isClass(id)) {
      // A later entry of this class has the last word.
      const all = this.entries.all;
      const later = all.slice(all.indexOf(entry) + 1).map((it) => it.id);
      this.switches.push(new OffSwitch(id, { everywhereBut: new Set(later) }));
    } else if (kind === 'class') {
      const node = (await inherit(entry, this.entries, this.load)).fields.class;
      if (node) await this.#addClass(entry, node);
      else this.#addForeign(entry);
    }
  }

  /** Its module is loaded only where a resource, or the container, may have the class too. */
  async #addClass({ id }: Entry, node: Node): Promise<void> {
    const { load, bound } = this;
    const [, name] = splitReference(
      typeof node.value === 'string' ? node.value : '',
      node.place.file,
    );
    const mayBeBound =
      bound.ids.has(id) || [...bound.ids].some((it) => isClass(it) && it.name === name);
    if (!this.#hasResource && !mayBeBound) return;
    if (await this.#mayBeMissing(node, load.parameters.text(node, '"class"'))) return;
    const type = await readClass(node, '"class"', load);
    this.ids.add(type);
    for (const each of [id, type])
      if (bound.ids.has(each)) this.switches.push(new OffSwitch(each, { only: type }));
  }

  #addForeign({ id, name, key, fields }: Entry): void {
    // A symbol cannot be a typo, and may be bound later.
    if (typeof id === 'symbol' || this.bound.ids.has(id)) {
      this.switches.push(new OffSwitch(id));
      return;
    }
    if (fields.factory ?? fields.parent ?? fields.abstract) return;
    const help =
      this.entries.suggest(name, this.bound.ids) ||
      ' Import its file, or bind it before loadServices().';
    throw key.mistake(`there is no service ${show(name)} to switch off.${help}`);
  }

  /** True for a package that is missing, as an optional one may be. A path must be right. */
  async #mayBeMissing(node: Node, text: string): Promise<boolean> {
    return (
      !looksLikePath(text) &&
      !(await isInstalled(node, text.includes('#') ? text : `${text}#default`, this.load))
    );
  }
}
