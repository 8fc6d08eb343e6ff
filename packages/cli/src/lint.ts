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
  Mistakes,
  show,
  suggest,
} from '@carillon/toolbox';
import { ContainerAwareEventDispatcher, type InversifyContainer } from '@carillon/inversify';
import { checkDependencies } from './dependencies';
import { isPattern, keysOf } from './events';
import { error, type Finding, warning } from './finding';
import { nearPairs } from './near-names';

/** The options of `lint`. */
export interface LintOptions {
  /** A child container like those given to `withScope`, with what transient listeners get there. */
  readonly scope?: InversifyContainer | undefined;
}

/**
 * Finds what lazy building and optional ordering would hide until production, on a dispatcher and
 * its named ones. It builds no service.
 *
 * It also gives every error that a dispatch would throw for the wiring, such as a cycle that only a
 * pattern closes. It follows dependencies to any depth, but cannot see what a factory asks for.
 *
 * @example
 * expect(lint(bootstrapEvents(container))).toEqual([]);
 */
export function lint(dispatcher: EventDispatcher, options: LintOptions = {}): Finding[] {
  checkOptions('lint()', options, { scope: ['a child container', isObject] });
  const bootstrapped =
    dispatcher instanceof ContainerAwareEventDispatcher
      ? (dispatcher as ContainerAwareEventDispatcher)
      : undefined;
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
    findings.push(...checkDependencies(bootstrapped, scope, listeners));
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
