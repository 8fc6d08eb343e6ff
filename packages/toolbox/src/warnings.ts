import type { CarillonError } from './errors';

declare const console: { warn(...data: unknown[]): void };

/** Gets what is allowed, but is seldom meant. Public options spell it out, as users cannot name it. */
export type WarningHandler = (warning: CarillonError) => unknown;

export function logWarning({ code, message }: CarillonError): void {
  console.warn('%s', `Carillon: ${message} (${code})`);
}
