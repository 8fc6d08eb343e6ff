import { STATUS_CODES } from 'node:http';
import { CarillonError, checkOptions, isObject, type OptionRule, show } from '@carillon/toolbox';

/** What an `HttpError` can carry beside its status and message. */
export interface HttpErrorOptions {
  /** Sent with the error's response, such as `Retry-After`. */
  readonly headers?: Headers | Record<string, string> | [string, string][] | undefined;
  /** Further members of the problem that the client gets, such as a form's errors. */
  readonly details?: Readonly<Record<string, unknown>> | undefined;
  readonly cause?: unknown;
}

const OPTIONS: Record<keyof HttpErrorOptions, OptionRule> = {
  headers: ['headers', isObject],
  details: ['an object', (value) => isObject(value) && !Array.isArray(value)],
  cause: ['anything', () => true],
};

/**
 * An error that carries a status from 300 to 599. Below 500, its message and `details` are shown to
 * the client; a 3xx has no body.
 *
 * From 500 up it goes to `onError`, also if your own listener answers it. So does an error in
 * sending, and one in making the problem, which then goes out without its `details`.
 *
 * @example
 * throw new HttpError(429, 'Try again in a minute.', { headers: { 'Retry-After': '60' } });
 */
export class HttpError extends CarillonError {
  override readonly name: string = 'HttpError';
  readonly status: number;
  readonly headers: Headers;
  readonly details: Readonly<Record<string, unknown>>;

  constructor(status: number, message?: string, options: HttpErrorOptions = {}) {
    if (!Number.isInteger(status) || status < 300 || status > 599) {
      throw new CarillonError(
        'INVALID_ARGUMENT',
        `HttpError: the status comes first, and is from 300 to 599, not ${show(status)}.`,
      );
    }
    checkOptions('HttpError', options, OPTIONS);
    super('HTTP_ERROR', message ?? titleOf(status), options);
    this.status = status;
    this.headers = new Headers(options.headers);
    this.details = options.details ?? {};
  }
}

export function titleOf(status: number): string {
  return STATUS_CODES[status] ?? `Status ${status}`;
}

export function statusOf(error: unknown): number {
  return error instanceof HttpError ? error.status : 500;
}
