import { declaredBy, LISTENER_TAG, mayListen, OffSwitch, Tag } from '@carillon/inversify';
import { CarillonError, type Members, show, suggest } from '@carillon/toolbox';
import type { Decoration } from '../resolving/decoration';
import type { ServiceDefinition } from '../resolving/definitions';
import type { Reference } from '../resolving/identifiers';
import type { Load } from '../resolving/load';
import { checkTag, fitsTag, type TagEntry } from '../resolving/tags';
import type { Plan } from './plan';

type Service = { -readonly [Key in keyof ServiceDefinition]: ServiceDefinition[Key] };

interface Surroundings {
  readonly disabled: ReadonlySet<unknown>;
  readonly bound: ReadonlySet<unknown>;
}

/**
 * Puts each decorator in the place of what it decorates, as Symfony does: the decorated moves to
 * `<decorator>.inner`, and its identifier becomes an alias. Gives the decorators that are left out.
 */
export function decorate(
  plan: Plan,
  byClass: ReadonlyMap<unknown, Reference>,
  { disabled, bound }: Surroundings,
  load: Load,
): Set<unknown> {
  const { aliases } = plan;
  const services: Service[] = plan.services.map((it) => ({ ...it }));
  const byId = new Map(services.map((it) => [it.id, it]));
  const wrappers = new Map<Service, Service>();
  const dropped = new Set<unknown>();
  const decorators = services
    .flatMap((it) => (it.decoration ? [[it, it.id, it.decoration] as const] : []))
    .sort(([, , a], [, , b]) => b.priority - a.priority);

  for (const [decorator, ownId, { target, inner, onInvalid, replaces }] of decorators) {
    const { node } = target;
    const { id } = byClass.get(target.id) ?? target;
    const [service, alias] = [byId.get(id), aliases.get(id)];
    if (byId.has(inner.id) || aliases.has(inner.id) || load.container.owns(inner.id)) {
      load.report.add(node.mistake(`${show(inner.id)} is taken. Set "decoration_inner_name".`));
      continue;
    }
    if (!service && !alias && (onInvalid === 'exception' || bound.has(id))) {
      load.report.add(node.mistake(problemOf(id, { disabled, bound }, [...byId.keys()])));
      continue;
    }
    if (!service && !alias && onInvalid === 'ignore') {
      dropped.add(ownId);
      continue;
    }

    const behind = behindAliases(id, aliases);
    const wrapped = byId.get(behind);
    if (wrapped === decorator) {
      load.report.add(node.mistake(`${show(ownId)} would decorate itself.`));
      continue;
    }
    if (wrapped) wrappers.set(wrapped, decorator);
    else if (alias) plan.tags.push(new OffSwitch(behind, undefined, new Set()));
    if (service) {
      byId.delete(id);
      byId.set((service.id = inner.id), service);
    } else if (alias) aliases.set(inner.id, alias);
    aliases.set(id, { id: ownId, node, optional: false });
    replaces.add(id);
    for (const [type, reference] of byClass) if (reference.id === id) replaces.add(type);
  }

  for (const [wrapped, decorator] of [...wrappers].reverse()) {
    let outermost = decorator;
    // Counted, as decorators that form a cycle are refused only later.
    for (let hops = 0; hops < wrappers.size; hops++)
      outermost = wrappers.get(outermost) ?? outermost;
    handOver(wrapped, outermost, load);
  }
  plan.services = services.filter(({ id }) => !dropped.has(id));
  for (const [type, { id }] of byClass) if (dropped.has(id)) aliases.delete(type);
  return dropped;
}

function behindAliases(start: unknown, aliases: Plan['aliases']): unknown {
  const ids = new Set([start]);
  for (const id of ids) if (aliases.has(id)) ids.add(aliases.get(id)?.id);
  return [...ids].at(-1);
}

function problemOf(id: unknown, { disabled, bound }: Surroundings, known: unknown[]): string {
  if (bound.has(id))
    return `${show(id)} is bound in code, and cannot be moved aside. Bind it under another name, give ${show(id)} an entry that is an alias of that, and decorate the alias.`;
  const help =
    typeof id === 'string' &&
    suggest(
      id,
      known.filter((it) => typeof it === 'string'),
    );
  const state = disabled.has(id) ? 'is disabled' : 'does not exist';
  return `the service to decorate, ${show(id)}, ${state}.${help || ' Add "decoration_on_invalid: ignore" if it need not be there.'}`;
}

/** Only the outermost listens and is found by a tag. It takes over what it does not say itself. */
function handOver(wrapped: Service, outermost: Service, { report }: Load): void {
  const type = outermost.class;
  const { node } = (outermost.decoration as Decoration).target;
  const subscriberTags = wrapped.tags
    .map(({ tag }) => tag)
    .filter(({ kind }) => kind === 'subscriber');
  const declaresItsOwn = !!type && mayListen(type);
  const take = (entry: TagEntry): void => {
    if (outermost.tags.some(({ tag }) => isSame(tag, entry.tag))) return;
    checkTag(entry, type, report);
    taken.push(entry);
  };
  const taken: TagEntry[] = [];
  for (const entry of wrapped.tags)
    if (entry.tag.kind !== 'subscriber' || declaresItsOwn) take(entry);

  const inherits = !declaresItsOwn && (wrapped.autoconfigure || subscriberTags.length > 0);
  for (const attributes of inherits && wrapped.class
    ? declaredBy(wrapped.class, subscriberTags)
    : []) {
    const entry = { node, tag: new Tag(outermost.id, LISTENER_TAG, attributes) };
    if (taken.some(({ tag }) => isSame(tag, entry.tag))) continue;
    if (type && fitsTag(entry, type)) take(entry);
    else {
      const problem = `${String(attributes.listenerName)} no longer listens, as only the outermost decorator does, and ${show(type ?? outermost.id)} has no method ${show(attributes.method)}.`;
      report.warn(new CarillonError('LOST_LISTENER', problem), node);
    }
  }
  outermost.tags = [...outermost.tags, ...taken];
  wrapped.tags = [];
  wrapped.autoconfigure = false;
}

function isSame(a: Tag, b: Tag): boolean {
  const keys: (keyof Members)[] =
    a.kind === 'listener' ? ['event', 'dispatcher'] : a.listens ? ['dispatcher'] : [];
  return (
    (a.listens ? a.kind === b.kind : a.name === b.name) &&
    keys.every((key) => a.attributes[key] === b.attributes[key])
  );
}
