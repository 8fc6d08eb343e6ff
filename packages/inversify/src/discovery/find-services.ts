import { type Class, classOf, isObject, upsert } from '@carillon/toolbox';
import type { Binding } from '../adapters/binding';
import type { Scopes } from '../building/scopes';
import { Service, showsInstance } from '../building/service';
import { OffSwitch, Tag } from './tags';

/** A service, with the tags that lead to it. */
export interface Found {
  readonly service: Service;
  readonly class: Class | undefined;
  /** Those that bear on its listeners. */
  readonly tags: readonly Tag[];
}

export interface Findings {
  /** The bindings that yield an object, each once and in binding order. */
  readonly services: readonly Found[];
  /** Each tag, with the bindings that its identifier leads to. */
  readonly targets: ReadonlyMap<Tag, readonly Binding[]>;
  readonly switchedOff: ReadonlySet<Binding>;
  /** The identifiers that hold a tag, or that one leads through. */
  readonly tagIds: ReadonlySet<unknown>;
}

const NO_TAGS: readonly Tag[] = [];

/** Sorts bindings into services and tags. Builds nothing. */
export function findServices(scopes: Scopes, given: readonly Binding[]): Findings {
  const bindings = given.filter((each) => !each.isDeactivating).sort((a, b) => a.order - b.order);
  // A constant that holds an object bound elsewhere is one more way to that service.
  const holders = new Map<unknown, Binding>();
  for (const binding of bindings) {
    if (binding.kind === 'class' && binding.isCached) holders.set(binding.cached, binding);
  }
  const original = (binding: Binding): Binding =>
    binding.kind === 'constant' && isObject(binding.subject)
      ? upsert(holders, binding.subject, () => binding)
      : binding;
  const yielding = bindings.filter(
    (binding) => isService(binding) && original(binding) === binding,
  );

  const tagIds = new Set<unknown>();
  const targets = new Map<Tag, Binding[]>();
  const tagsOf = new Map<Binding, Tag[]>();
  const switchedOff = new Set<Binding>();
  for (const { id, order, subject: tag } of bindings) {
    if (!(tag instanceof Tag)) continue;
    const ids = new Set([tag.serviceId]);
    const found = new Set<Binding>();
    for (const next of ids) {
      tagIds.add(id).add(next);
      for (const binding of scopes.root.bindingsOf(next)) {
        if (binding.kind === 'alias') ids.add(binding.subject);
        else if (fits(tag, binding) && !binding.isDeactivating) found.add(original(binding));
      }
    }
    if (tag instanceof OffSwitch) {
      const { everywhereBut: spared } = tag;
      for (const binding of spared ? yielding : [])
        if (binding.order < order && classOfBinding(binding) === tag.serviceId) found.add(binding);
      for (const binding of found) {
        // The class may since have become an alias for another service.
        const isLater = binding.order > order && binding.id !== tag.serviceId;
        if (spared && (spared.has(binding.id) || isLater)) found.delete(binding);
        else switchedOff.add(binding);
      }
    } else targets.set(tag, [...found]);
    if (tag.kind !== 'other')
      for (const binding of found) upsert(tagsOf, binding, () => []).push(tag);
  }

  const services = yielding.map((binding): Found => {
    const service = new Service(scopes, binding);
    const tags = tagsOf.get(binding) ?? NO_TAGS;
    return { service, tags, class: service.boundClass ?? tags.find((tag) => tag.class)?.class };
  });
  return { services, targets, switchedOff, tagIds };
}

function isService({ kind, subject }: Binding): boolean {
  if (kind === 'constant') return isObject(subject) && !(subject instanceof Tag);
  return kind === 'class' || kind === 'dynamic';
}

/** A tag that gives a class passes over the bindings that show another. */
function fits(tag: Tag, binding: Binding): boolean {
  const { kind, subject } = binding;
  const shown =
    kind === 'class'
      ? (subject as Class | undefined)?.prototype
      : showsInstance(binding) && (subject as object);
  if (!tag.class || !shown || tag.kind === 'other') return true;
  return (
    shown === tag.class.prototype || Object.prototype.isPrototypeOf.call(tag.class.prototype, shown)
  );
}

function classOfBinding(binding: Binding): unknown {
  return showsInstance(binding) ? classOf(binding.subject as object) : binding.subject;
}
