/**
 * Names a method by which an event objects to what a listener returned. The words that it gives
 * follow the listener's name in a warning.
 *
 * @example
 * [CHECK_RESULT](result: unknown) { return result === false ? 'returned false. Call veto().' : undefined; }
 */
export const CHECK_RESULT = Symbol.for('carillon.checkResult');

export interface Checking {
  [CHECK_RESULT]?(result: unknown): string | undefined;
}
