import {
  aliasesOf,
  type EventDispatcher,
  eventNameOf,
  type ListenerDescription,
} from '@carillon/core';
import {
  type CarillonError,
  checkOptions,
  isObject,
  messageOf,
  Mistakes,
  show,
  suggest,
  upsert,
} from '@carillon/toolbox';
import {
  ContainerAwareEventDispatcher,
  discoverServices,
  type InversifyContainer,
  roleOf,
} from '@carillon/inversify';
import { isPattern, keysOf } from './events';
import { nearPairs } from './near-names';

/** One problem that `lint` found. */
export interface Finding {
  readonly severity: 'error' | 'warning';
  readonly code: string;
  readonly message: string;
}

/** The options of `lint`. */
export interface LintOptions {
  /** A child container like those given to `withScope`, with what transient listeners get there. */
  readonly scope?: InversifyContainer | undefined;
}

const error = (code: string, message: string): Finding => ({ severity: 'error', code, message });
const warning = (code: string, message: string): Finding => ({
  severity: 'warning',
  code,
  message,
});

/**
 * Finds what lazy building and optional ordering would hide until production, on a dispatcher and
 * its named ones. It builds no service.
 *
 * @example
 * expect(lint(bootstrapEvents(container))).toEqual([]);
 */
export function lint(dispatcher: EventDispatcher, options: LintOptions = {}): Finding[] {
  checkOptions('lint()', options, { scope: ['a child container', isObject] });
  const bootstrapped = dispatcher instanceof ContainerAwareEventDispatcher ? dispatcher : undefined;
  const mistakes = new Mistakes();
  const findings: Finding[] = [];
  const listeners: ListenerDescription[] = [];
  for (const each of new Set([dispatcher, ...(bootstrapped?.dispatchers.values() ?? [])])) {
    const own = mistakes.attempt(() => each.getListeners());
    if (!own) continue;
    const keys = keysOf(each);
    const chains = keys.map(({ key }) => mistakes.attempt(() => each.getListeners(key)) ?? own);
    findings.push(...checkOrdering(own, chains), ...checkNames(keys));
    for (const listener of own) listeners.push(listener);
  }
  const scope = options.scope ?? bootstrapped?.container;
  if (bootstrapped && scope) {
    findings.push(
      ...bootstrapped.withScope(scope, () => checkDependencies(bootstrapped.container, listeners)),
    );
    const likely = mistakes.attempt(() => bootstrapped.likelyMistakes()) ?? [];
    findings.push(...likely.map(({ code, message }) => warning(code, message)));
  }
  const all = [...mistakes.all.flatMap(toFindings), ...findings];
  const distinct = [...new Map(all.map((finding) => [finding.message, finding])).values()];
  return distinct.sort((a, b) => a.severity.localeCompare(b.severity));
}

export function toFindings({ errors, code, message }: CarillonError): Finding[] {
  return errors.length > 0 ? errors.flatMap(toFindings) : [error(code, message)];
}

function checkOrdering(
  listeners: readonly ListenerDescription[],
  chains: readonly (readonly ListenerDescription[])[],
): Finding[] {
  return listeners.flatMap((listener) =>
    (['before', 'after'] as const).flatMap((side) =>
      [listener.options[side] ?? []].flat().flatMap((target) => {
        const named = listeners.filter(
          (other) => other !== listener && aliasesOf(other).includes(target),
        );
        const rule = `${listener.name} is to run ${side} ${show(target)}`;
        if (named.length === 0) {
          const names = listeners.filter((other) => other !== listener).map(({ name }) => name);
          const help =
            (typeof target === 'string' && suggest(target, names)) ||
            ` Register it, or drop the "${side}".`;
          return error('UNKNOWN_TARGET', `${rule}, which is no listener.${help}`);
        }
        const mayMeet =
          named.some((other) => isPattern(other.event) && isPattern(listener.event)) ||
          chains.some(
            (chain) => chain.includes(listener) && named.some((other) => chain.includes(other)),
          );
        return mayMeet
          ? []
          : warning('IDLE_TARGET', `${rule}, which does not listen to ${show(listener.event)}.`);
      }),
    ),
  );
}

function checkNames(keys: ReturnType<typeof keysOf>): Finding[] {
  const isLabel = ({ key }: (typeof keys)[number]): boolean =>
    typeof key !== 'string' && eventNameOf(key) === undefined;
  const labels = new Set(
    keys.flatMap(({ key }) =>
      typeof key === 'string' || eventNameOf(key) === show(key) ? [] : show(key),
    ),
  );
  const names = keys.filter((each) => !isLabel(each)).map(({ event }) => event);
  return [
    ...nearPairs(names.filter((name) => !isPattern(name))).map(([a, b]) =>
      warning('SIMILAR_NAMES', `The events ${show(a)} and ${show(b)} are one typo apart.`),
    ),
    ...names
      .filter((name) => labels.has(name))
      .map((name) =>
        warning(
          'SIMILAR_NAMES',
          `The name ${show(name)} does not hear the class ${name}. Listen to the class itself.`,
        ),
      ),
  ];
}

function checkDependencies(
  container: InversifyContainer,
  listeners: readonly ListenerDescription[],
): Finding[] {
  const needed = new Map<unknown, Set<unknown>>();
  for (const { service, class: type, method } of listeners) {
    // A static listener needs no instance.
    if (type && method !== undefined && method in type.prototype)
      upsert(needed, service, () => new Set()).add(type);
  }
  return discoverServices(container).flatMap((service) => {
    const role = needed.get(service.id)?.has(service.class) ? 'listener' : roleOf(service.class);
    try {
      if (role) service.check();
      return [];
    } catch (cause) {
      const [reason] = messageOf(cause).split(/\n\s*\n/);
      return error(
        'SERVICE_FAILED',
        `The ${String(role)} ${show(service.class)} cannot be built: ${String(reason).replace(/\s+/g, ' ')}`,
      );
    }
  });
}
