import type { Declaration, ListenerDefinition } from '@carillon/core/container';
import {
  CarillonError,
  type Class,
  flatMap,
  Mistakes,
  show,
  suggest,
  upsert,
} from '@carillon/toolbox';
import type { Scopes } from '../building/scopes';
import { type Findings, findServices, type Found } from './find-services';
import { isSameListener, readService } from './read-service';
import { RemovedListeners } from './removed-listeners';
import type { Tag } from './tags';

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

/** What was read of a service that listens, or tries to. */
interface Read {
  readonly found: Found;
  readonly rows: readonly Row[];
  readonly isSound: boolean;
}

/** Turns a container's services into listener definitions, and keeps those that did not change. */
export class ListenerTable {
  readonly #removed: RemovedListeners;
  /** Tags that have had a service. Unbinding that service later is no mistake. */
  readonly #matchedTags = new WeakSet<Tag>();
  #read: readonly Read[] = [];
  #listeningIds: ReadonlySet<unknown> | undefined;
  #tagIds: ReadonlySet<unknown> = new Set();
  #snapshot: Snapshot | undefined;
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
    if (id === undefined || this.#changed.size >= MAX_CHANGES) this.#snapshot = undefined;
    else this.#changed.add(id);
  }

  /** It is the same object until a change bears on a listener. */
  get snapshot(): Snapshot {
    if (this.#changed.size > 0) {
      if (this.#snapshot && [...this.#changed].some((id) => this.#matters(id)))
        this.#snapshot = undefined;
      this.#changed.clear();
    }
    return (this.#snapshot ??= this.#readContainer());
  }

  /** Whether the identifier had a listener or a tag, or has one now. */
  #matters(id: unknown): boolean {
    this.#listeningIds ??= new Set(this.#read.map(({ found }) => found.service.id));
    if (this.#listeningIds.has(id) || this.#tagIds.has(id)) return true;
    const { services, tagIds } = findServices(this.scopes, this.scopes.root.bindingsOf(id));
    const mistakes = new Mistakes();
    const listens = (found: Found): boolean =>
      readService(found, this.autoconfigure, mistakes).length + mistakes.size > 0;
    return tagIds.size > 0 || services.some(listens);
  }

  #readContainer(): Snapshot {
    const findings = findServices(this.scopes, this.scopes.root.bindings());
    const former = new Map(this.#read.map((read) => [read.found.service.binding.order, read]));
    const mistakes = new Mistakes();
    this.#read = findings.services
      .map((found) => {
        const known = former.get(found.service.binding.order);
        return known?.isSound && hasSameTags(known.found, found)
          ? known
          : this.#readService(found, mistakes);
      })
      .filter((read) => read !== undefined);
    this.#listeningIds = undefined;
    this.#tagIds = findings.tagIds;
    this.#checkTags(findings, mistakes);
    return { rows: withStaticsOnce(flatMap(this.#read, ({ rows }) => rows)), mistakes };
  }

  #readService(found: Found, all: Mistakes): Read | undefined {
    const { service, tags } = found;
    const mistakes = new Mistakes();
    const declarations = readService(found, this.autoconfigure, mistakes);
    if (declarations.length + tags.length + mistakes.size === 0) return undefined;
    const rows = this.#removed.remaining(found, declarations).map((declaration): Row => {
      this.#checkDispatcher(declaration, mistakes);
      const onRetire = (): void => {
        this.#removed.add(found, declaration);
      };
      const position = service.binding.order;
      return {
        found,
        declaration,
        definition: declaration.define(service, { position, onRetire }),
      };
    });
    if (mistakes.size > 0) all.addAll(mistakes);
    return { found, rows, isSound: mistakes.size === 0 };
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
        `Listener ${declaration.name}: there is no dispatcher ${show(dispatcher)}.${help}`,
      ),
    );
  }

  #checkTags({ targets, services }: Findings, mistakes: Mistakes): void {
    if (targets.size === 0) return;
    const inUse = new Set(flatMap(services, ({ tags }) => tags));
    for (const [tag, bindings] of targets) {
      if (inUse.has(tag) || (tag.kind === 'other' && bindings.length > 0)) {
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

function hasSameTags({ tags: a }: Found, { tags: b }: Found): boolean {
  return a.length === b.length && a.every((tag, index) => tag === b[index]);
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
