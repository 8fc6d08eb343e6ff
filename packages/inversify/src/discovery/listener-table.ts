import {
  CarillonError,
  type Class,
  type Declaration,
  define,
  flatMap,
  type ListenerDefinition,
  Mistakes,
  nameOf,
  show,
  suggest,
  upsert,
} from '@carillon/core';
import type { Scopes } from '../building/scopes';
import { type Findings, findServices, type Found } from './find-services';
import { isSameListener, readService } from './read-service';
import { RemovedListeners } from './removed-listeners';
import { Tag } from './tags';

/** Past this many changed identifiers, reading the container anew is about as quick. */
const MAX_CHANGES = 1000;

/** One listener of one service. */
export interface Row {
  readonly found: Found;
  readonly declaration: Declaration;
  readonly definition: ListenerDefinition;
}

/** The listeners of every dispatcher, and what is wrong, for one state of the container. */
export interface Snapshot {
  readonly rows: readonly Row[];
  readonly mistakes: Mistakes;
}

interface Read {
  readonly tags: readonly Tag[];
  readonly rows: readonly Row[];
}

/** Turns a container's services into listener definitions, and keeps those that did not change. */
export class ListenerTable {
  readonly #removed: RemovedListeners;
  /** Tags that have had a service. Unbinding that service later is no mistake. */
  readonly #matchedTags = new WeakSet<Tag>();
  /** By the order of their bindings. Services that do not listen are left out. */
  #read = new Map<number, Read>();
  #snapshot: Snapshot | undefined;
  /** The identifiers that the snapshot was made from. */
  #sources = new Set<unknown>();
  readonly #changed = new Set<unknown>();

  constructor(
    readonly scopes: Scopes,
    private readonly dispatchers: readonly string[],
    readonly autoconfigure: boolean,
  ) {
    this.#removed = new RemovedListeners(scopes.root);
  }

  /** Notes a change in the container. Its binding is not complete yet, so it is judged later. */
  changed(id: unknown): void {
    if (id === undefined || this.#sources.has(id) || this.#changed.size >= MAX_CHANGES)
      this.#snapshot = undefined;
    else this.#changed.add(id);
  }

  /** It is the same object until a change bears on a listener. */
  get snapshot(): Snapshot {
    if (this.#changed.size > 0) {
      if (this.#snapshot && [...this.#changed].some((id) => this.#bringsListener(id)))
        this.#snapshot = undefined;
      this.#changed.clear();
    }
    return (this.#snapshot ??= this.#readContainer());
  }

  #bringsListener(id: unknown): boolean {
    const bindings = this.scopes.root.bindingsOf(id);
    const mistakes = new Mistakes();
    const listens = (found: Found): boolean =>
      readService(found, this.autoconfigure, mistakes).length + mistakes.size > 0;
    return (
      bindings.some(({ subject }) => subject instanceof Tag) ||
      findServices(this.scopes, bindings).services.some(listens)
    );
  }

  #readContainer(): Snapshot {
    const findings = findServices(this.scopes, this.scopes.root.bindings());
    const former = this.#read;
    this.#read = new Map();
    this.#sources = new Set(findings.tagIds);
    const mistakes = new Mistakes();
    const rows = flatMap(findings.services, (found) => {
      const { tags } = found;
      const { id, order } = found.service.binding;
      const known = former.get(order);
      const isSame =
        known?.tags.length === tags.length && known.tags.every((it, i) => it === tags[i]);
      const own = new Mistakes();
      const read = isSame ? known : this.#readService(found, own);
      if (read || own.size > 0) this.#sources.add(id);
      if (own.size > 0) mistakes.addAll(own);
      else if (read) this.#read.set(order, read);
      return read?.rows ?? [];
    });
    this.#checkTags(findings, mistakes);
    return { rows: withStaticsOnce(rows), mistakes };
  }

  #readService(found: Found, mistakes: Mistakes): Read | undefined {
    const { service, tags } = found;
    const declarations = readService(found, this.autoconfigure, mistakes);
    if (declarations.length === 0 && tags.length === 0) return undefined;
    const rows = this.#removed.remaining(found, declarations).map((declaration): Row => {
      this.#checkDispatcher(declaration, mistakes);
      const onRetire = (): void => {
        this.#removed.add(found, declaration);
      };
      const position = service.binding.order;
      return {
        found,
        declaration,
        definition: define(declaration, service, { position, onRetire }),
      };
    });
    return { tags, rows };
  }

  #checkDispatcher(declaration: Declaration, mistakes: Mistakes): void {
    const { dispatcher } = declaration;
    if (dispatcher === undefined || this.dispatchers.includes(dispatcher as string)) return;
    const help =
      (typeof dispatcher === 'string' && suggest(dispatcher, this.dispatchers)) ||
      ` Declare it: bootstrapEvents(container, { dispatchers: [${show(dispatcher)}] }).`;
    mistakes.add(
      new CarillonError(
        'UNKNOWN_DISPATCHER',
        `Listener ${nameOf(declaration)}: there is no dispatcher ${show(dispatcher)}.${help}`,
      ),
    );
  }

  #checkTags({ targets, services }: Findings, mistakes: Mistakes): void {
    if (targets.size === 0) return;
    const inUse = new Set(flatMap(services, ({ tags }) => tags));
    for (const [tag, bindings] of targets) {
      if (inUse.has(tag)) {
        this.#matchedTags.add(tag);
      } else if (bindings.length > 0) {
        mistakes.add(
          tag.invalid(
            'its binding gives a function or a plain value. Tag a service that is an object.',
          ),
        );
      } else if (!this.#matchedTags.has(tag)) {
        const missing = tag.class ? `no ${show(tag.class)}` : 'nothing';
        mistakes.add(
          new CarillonError(
            'UNBOUND_SERVICE',
            `Tag on ${show(tag.serviceId)}: ${missing} is bound under that identifier. Bind it, or drop the tag.`,
          ),
        );
      }
    }
  }
}

/** A static method belongs to its class, however many bindings that has. */
function withStaticsOnce(rows: readonly Row[]): Row[] {
  const statics = new Map<Class | undefined, Row[]>();
  return rows.filter((row) => {
    if (!row.declaration.static) return true;
    const earlier = upsert(statics, row.found.class, () => []);
    const isRepeat = earlier.some(
      ({ found, declaration }) =>
        found !== row.found && isSameListener(declaration, row.declaration),
    );
    if (!isRepeat) earlier.push(row);
    return !isRepeat;
  });
}
