import { closest, distance } from 'fastest-levenshtein';
import { classOf, isObject } from './values';

export const CIRCULAR_IMPORT_HINT =
  'A class is undefined when two files import each other: check for a circular import.';

/** Names a value in a message, without printing what it holds. */
export function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'function') return Reflect.get(value, 'name') || '(anonymous)';
  if (Array.isArray(value)) return 'an array';
  if (!isObject(value)) return String(value);
  const type = classOf(value);
  return type ? `an instance of ${show(type)}` : 'a plain object';
}

export function messageOf(error: unknown): string {
  if (!isObject(error) || typeof error.message !== 'string') return show(error);
  // A connection that fails on several addresses gives an AggregateError with no message.
  return (
    error.message || (Array.isArray(error.errors) ? error.errors.map(messageOf).join('; ') : '')
  );
}

/** ` Did you mean "x"?` when one of `known` is close to `given`, else nothing. */
export function suggest(given: string, known: Iterable<string>): string {
  const candidates = new Map([...known].map((name) => [name.toLowerCase(), name]));
  if (candidates.size === 0) return '';
  const best = closest(given.toLowerCase(), [...candidates.keys()]);
  const isClose = distance(given.toLowerCase(), best) <= Math.max(2, Math.floor(given.length / 3));
  return isClose ? ` Did you mean ${show(candidates.get(best))}?` : '';
}

/** Stricter than `suggest`, for where any other name is allowed: all but two letters agree. */
export function isTypoOf(given: string, known: string): boolean {
  const letters = (text: string): string => text.toLowerCase().replace(/[\s._:-]/g, '');
  return distance(letters(given), letters(known)) <= 2;
}

/** Quotes a text for Mermaid, with its own entities for all that could end a label or be markup. */
export function mermaidLabel(text: string): string {
  return `"${text.replace(/[^\p{L}\p{N} .,()-]/gu, (it) => `#${String(it.codePointAt(0))};`)}"`;
}

export function stackOf(error: unknown): string | undefined {
  return isObject(error) && typeof error.stack === 'string' ? error.stack : undefined;
}
