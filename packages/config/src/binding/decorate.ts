import { injectionsOf, OffSwitch } from '@carillon/inversify';
import { show, suggest } from '@carillon/toolbox';
import type { Decoration } from '../resolving/decoration';
import type { ServiceDefinition } from '../resolving/definitions';
import type { Reference } from '../resolving/identifiers';
import type { Load } from '../resolving/load';
import { handOver, type Wrapped } from './hand-over';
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
  const placed = new Map<Service, readonly [id: unknown, Decoration]>();
  const dropped = new Set<unknown>();
  const decorators = services
    .flatMap((it) => (it.decoration ? [[it, it.id, it.decoration] as const] : []))
    .sort(([, , a], [, , b]) => b.priority - a.priority);

  for (const [decorator, ownId, decoration] of decorators) {
    const { target, inner, onInvalid } = decoration;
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

    if (id === ownId) {
      load.report.add(node.mistake(`${show(ownId)} would decorate itself.`));
      continue;
    }
    if (service) {
      byId.delete(id);
      byId.set((service.id = inner.id), service);
    } else if (alias) aliases.set(inner.id, alias);
    aliases.set(id, { id: ownId, node, optional: false });
    placed.set(decorator, [id, decoration]);
  }

  const behind = ({ inner }: Decoration): unknown => [...chainFrom(inner.id, aliases)].at(-1);
  const wrapped = new Set([...placed.values()].map(([, it]) => byId.get(behind(it))));
  for (const [outermost, [id, decoration]] of placed) {
    redirectInjections(outermost, id, decoration, aliases, load);
    // A set, as decorators that form a cycle are refused only later.
    const layers = new Set(wrapped.has(outermost) ? [] : [decoration]);
    for (const layer of layers) {
      const service = byId.get(behind(layer));
      const { node } = layer.target;
      const inside = service ?? switchOff(behind(layer), layer, plan, load);
      outermost.tags = [...outermost.tags, ...handOver(inside, outermost, node, load.report)];
      if (service) Object.assign(service, { tags: [], autoconfigure: false });
      if (service?.decoration) layers.add(service.decoration);
    }
  }
  plan.services = services.filter(({ id }) => !dropped.has(id));
  for (const [type, { id }] of byClass) if (dropped.has(id)) aliases.delete(type);
  return dropped;
}

/** An identifier, and those that its aliases lead through. */
function chainFrom(start: unknown, aliases: Plan['aliases']): Set<unknown> {
  const ids = new Set([start]);
  for (const id of ids) if (aliases.has(id)) ids.add(aliases.get(id)?.id);
  return ids;
}

/** Has a decorator's constructor get the inner service wherever it asks for the decorated one, `id`. */
function redirectInjections(
  { class: type, recipe }: Service,
  id: unknown,
  { replaces, target }: Decoration,
  aliases: Plan['aliases'],
  { report }: Load,
): void {
  if (!type || !recipe?.redirect) return;
  const injections = injectionsOf(type);
  for (const each of injections) if (chainFrom(each, aliases).has(id)) replaces.add(each);
  // A parameter whose type is an interface shows as `Object`.
  const untyped = injections.filter((it) => it === Object).length;
  if (untyped === 1 && replaces.size === 0) replaces.add(Object);
  else if (untyped > 0)
    report.add(
      target.node.mistake(
        `nothing says what to pass to ${show(type)}. Give it "arguments", such as ['@.inner'].`,
      ),
    );
}

/** For a service that the container has already. */
function switchOff(
  id: unknown,
  { target: { node } }: Decoration,
  plan: Plan,
  { container }: Load,
): Wrapped {
  const [found] = container.servicesUnder(id);
  const tags = [
    ...(found?.tags ?? []),
    ...plan.tags.filter((it) => it.serviceId === id && it.kind !== 'off'),
  ];
  if (found) plan.tags.push(new OffSwitch(id));
  return {
    class: found?.class,
    autoconfigure: found?.isSwitchedOff === false,
    tags: tags.map((tag) => ({ node, tag })),
  };
}

function problemOf(id: unknown, { disabled, bound }: Surroundings, known: unknown[]): string {
  if (bound.has(id))
    return `${show(id)} is bound already, and cannot be moved aside. Bind it under another name, give ${show(id)} an entry that is an alias of that, and decorate the alias.`;
  const help =
    typeof id === 'string' &&
    suggest(
      id,
      known.filter((it) => typeof it === 'string'),
    );
  const state = disabled.has(id) ? 'is disabled' : 'does not exist';
  return `the service to decorate, ${show(id)}, ${state}.${help || ' Add "decoration_on_invalid: ignore" if it need not be there.'}`;
}
