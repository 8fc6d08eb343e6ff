import { isObject, upsert } from '@carillon/core';
import type { Binding } from '../adapters/adapter';
import { Tag } from './tags';

export interface Scan {
  /** The bindings that yield an object, each once and in binding order, with their tags. */
  readonly services: ReadonlyMap<Binding, Tag[]>;
  /** Each tag, with the bindings that its identifier leads to. */
  readonly targets: ReadonlyMap<Tag, readonly Binding[]>;
}

/** Sorts a container's bindings into services and tags. Builds nothing. */
export function findServices(bindings: Binding[]): Scan {
  bindings.sort((a, b) => a.order - b.order);
  const tags: Tag[] = [];
  const services = new Map<Binding, Tag[]>();
  // A constant that holds an object bound elsewhere is one more way to that service.
  const holders = new Map<unknown, Binding>();
  for (const binding of bindings) {
    if (binding.kind === 'class' && binding.cached) holders.set(binding.cached, binding);
  }
  const original = (binding: Binding): Binding =>
    binding.kind === 'constant' ? upsert(holders, binding.subject, () => binding) : binding;

  for (const binding of bindings) {
    const { kind, subject } = binding;
    if (kind === 'constant' && subject instanceof Tag) tags.push(subject);
    else if (kind === 'class' || kind === 'dynamic') services.set(binding, []);
    else if (kind === 'constant' && isObject(subject) && original(binding) === binding)
      services.set(binding, []);
  }

  const byId = new Map<unknown, Binding[]>();
  if (tags.length > 0)
    for (const binding of bindings) upsert(byId, binding.id, () => []).push(binding);
  const targets = new Map<Tag, Binding[]>();
  for (const tag of tags) {
    const found = follow(tag.serviceId, byId).filter((binding) => fits(tag, binding));
    const distinct = [
      ...new Set(found.map((binding) => (isObject(binding.subject) ? original(binding) : binding))),
    ];
    targets.set(tag, distinct);
    for (const binding of distinct) services.get(binding)?.push(tag);
  }
  return { services, targets };
}

/** A constant shows its instance, unless it is a promise of one. */
export function showsInstance({ kind, subject }: Binding): boolean {
  return kind === 'constant' && !(subject instanceof Promise);
}

/** The bindings under an identifier, with each alias replaced by those that it stands for. */
function follow(id: unknown, byId: ReadonlyMap<unknown, readonly Binding[]>): Binding[] {
  const found: Binding[] = [];
  const ids = new Set([id]);
  for (const next of ids) {
    for (const binding of byId.get(next) ?? []) {
      if (binding.kind === 'alias') ids.add(binding.subject);
      else found.push(binding);
    }
  }
  return found;
}

/** A tag that gives a class passes over the bindings that show another. */
function fits(tag: Tag, binding: Binding): boolean {
  const { kind, subject } = binding;
  if (!tag.class || (kind !== 'class' && !showsInstance(binding))) return true;
  const instance: unknown =
    kind === 'class' ? (subject as { prototype: unknown }).prototype : subject;
  return (
    subject === tag.class ||
    Object.prototype.isPrototypeOf.call(tag.class.prototype, instance as object)
  );
}
