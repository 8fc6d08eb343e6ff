import { OffSwitch } from '@carillon/inversify';
import { CarillonError, isClass, show } from '@carillon/toolbox';
import { looksLikePath } from '../modules/locate';
import { splitReference } from '../modules/modules';
import type { Node } from '../reading/node';
import type { Entries, Entry } from './entries';
import { isInstalled, readClass } from './identifiers';
import type { Load } from './load';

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
    const { id, name, key, kind, fields, failure } = entry;
    this.ids.add(id);
    if (failure) {
      if (await this.#mayBeMissing(key, name)) return;
      if (this.#hasResource) throw failure;
      this.load.report.warn(new CarillonError('NOTHING_MATCHED', failure.message));
    } else if (isClass(id)) {
      // A later entry of this class has the last word.
      const all = this.entries.all;
      const later = all.slice(all.indexOf(entry) + 1).map((it) => it.id);
      this.switches.push(new OffSwitch(id, undefined, new Set(later)));
    } else if (fields.class) await this.#addClass(entry, fields.class);
    else if (kind === 'class' && !(fields.factory ?? fields.parent)) this.#addForeign(entry);
  }

  /** Its module is loaded only where a resource, or the container, may have the class too. */
  async #addClass({ id }: Entry, node: Node): Promise<void> {
    const { load, bound } = this;
    const [, name] = splitReference(
      typeof node.value === 'string' ? node.value : '',
      node.place.file,
    );
    const mayBeBound =
      bound.ids.has(id) || [...bound.classes].some((it) => isClass(it) && it.name === name);
    if (!this.#hasResource && !mayBeBound) return;
    if (await this.#mayBeMissing(node, load.parameters.text(node, '"class"'))) return;
    const type = await readClass(node, '"class"', load);
    this.ids.add(type);
    if (bound.ids.has(id)) this.switches.push(new OffSwitch(id, type, new Set()));
    if (bound.classes.has(type))
      this.switches.push(new OffSwitch(type, undefined, this.#namedIds()));
  }

  #addForeign({ id, name, key }: Entry): void {
    // A symbol cannot be a typo, and may be bound later.
    if (typeof id === 'symbol' || this.bound.ids.has(id)) {
      this.switches.push(new OffSwitch(id, undefined, new Set()));
      return;
    }
    const help =
      this.entries.suggest(name, this.bound.ids) ||
      ' Import its file, or bind it before loadServices().';
    throw key.mistake(`there is no service ${show(name)} to switch off.${help}`);
  }

  /** The other entries of a class stay as they are. */
  #namedIds(): Set<unknown> {
    return new Set(this.entries.all.map(({ id }) => id).filter((id) => !isClass(id)));
  }

  /** True for a package that is missing, as an optional one may be. A path must be right. */
  async #mayBeMissing(node: Node, text: string): Promise<boolean> {
    return (
      !looksLikePath(text) &&
      !(await isInstalled(node, text.includes('#') ? text : `${text}#default`, this.load))
    );
  }
}
