import { CarillonError } from '../errors';
import type { ListenerOptions } from '../listener';
import { A_BOOLEAN, A_NAME, checkOptions, type OptionRule } from '../support/options';
import { isClass, isDeclaredAsync, isObject } from '../support/values';
import { CIRCULAR_IMPORT_HINT, show } from '../support/wording';

export type OptionRules = Readonly<Record<string, OptionRule>>;

/** The options of `carillon/queue`, known here so that a missing plugin can be named. */
export const QUEUE_OPTIONS = ['queue', 'afterCommit'] as const;

const NO_OPTIONS: ListenerOptions<never> = Object.freeze({});

const TARGETS: OptionRule = [
  'a listener class, a listener name, or an array of those',
  (value) => [value].flat().every((target) => isClass(target) || typeof target === 'string'),
];

export const LISTENER_OPTIONS: OptionRules = {
  priority: ['a finite number', Number.isFinite],
  name: A_NAME,
  before: TARGETS,
  after: TARGETS,
  once: A_BOOLEAN,
  when: [
    'a synchronous function',
    (value) => typeof value === 'function' && !isDeclaredAsync(value),
  ],
  subclasses: A_BOOLEAN,
  background: A_BOOLEAN,
  signal: [
    'an AbortSignal',
    (value) => isObject(value) && 'aborted' in value && 'addEventListener' in value,
  ],
};

/** Spells a bare priority as options, and leaves anything else for `readOptions` to judge. */
export function expandOptions(given: unknown): unknown {
  return given === undefined || isObject(given) ? given : { priority: given };
}

/** Checks a listener's priority or options, and returns a copy that cannot change. */
export function readOptions(
  given: unknown,
  rules: OptionRules,
  where: string,
): ListenerOptions<never> {
  const options = withoutIdleQueue(expandOptions(given));
  if (options === undefined) return NO_OPTIONS;
  refuseUndefined(options, 'before', where);
  refuseUndefined(options, 'after', where);
  refuseQueueOptions(options, rules, where);
  checkOptions(where, options, rules, " A plugin's option needs that plugin in `plugins`.");
  // A frozen spread is several times slower on Node 20.
  return Object.freeze(Object.assign({}, options));
}

function refuseUndefined(options: unknown, side: 'before' | 'after', where: string): void {
  if (!isObject(options) || !(side in options) || ![options[side]].flat().includes(undefined))
    return;
  throw new CarillonError(
    'INVALID_OPTION',
    `${where}: the option ${show(side)} names undefined. ${CIRCULAR_IMPORT_HINT}`,
  );
}

/** `queue: undefined` counts as not given, so it needs no plugin. */
function withoutIdleQueue(options: unknown): unknown {
  if (!isObject(options) || !QUEUE_OPTIONS.some((name) => name in options)) return options;
  const isIdle = ([name, value]: [string, unknown]): boolean =>
    value === undefined && QUEUE_OPTIONS.some((it) => it === name);
  return Object.fromEntries(Object.entries(options).filter((entry) => !isIdle(entry)));
}

function refuseQueueOptions(options: unknown, rules: OptionRules, where: string): void {
  const name = QUEUE_OPTIONS.find((it) => isObject(options) && it in options && !(it in rules));
  if (name === undefined) return;
  throw new CarillonError(
    'INVALID_OPTION',
    `${where}: the option ${show(name)} needs its plugin. Pass { plugins: [new QueuedListeners()] }, from "carillon/queue".`,
  );
}
