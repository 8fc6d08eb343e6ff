import { isObject, messageOf } from '@carillon/toolbox';

/**
 * - `dropped`, `silent` and `unreachable`: the connection is gone, or was never made.
 * - `elsewhere`: this server cannot take the command now, and a new connection may find one that can.
 * - `refused`: Redis said no, and will until it has room or is set up otherwise.
 */
export type Kind = 'dropped' | 'silent' | 'unreachable' | 'elsewhere' | 'refused';

const ELSEWHERE = /^(READONLY|LOADING|MASTERDOWN|UNBLOCKED|CLUSTERDOWN|TRYAGAIN|MOVED|ASK)\b/;
const DROPPED = /^Connection is closed|^Stream isn't writeable|\b(ECONNRESET|EPIPE)\b/;
/** Refusals that pass with no change of a setting. */
const PASSING = /\b(OOM|BUSY|MISCONF|NOREPLICAS|max number of clients)\b/;

/** What went wrong with Redis. It never holds the error of ioredis, which has the command's password. */
export class RedisError extends Error {
  constructor(
    message: string,
    readonly kind: Kind,
    /** As `ECONNREFUSED` or `WRONGPASS`. */
    readonly code?: string,
  ) {
    super(message);
  }

  static from(error: unknown): RedisError {
    if (error instanceof RedisError) return error;
    const { lastNodeError, errors, name, code } = isObject(error)
      ? error
      : ({} as Record<string, unknown>);
    // A cluster, and a name with several addresses, wrap the cause.
    const inner: unknown = lastNodeError ?? (Array.isArray(errors) ? errors[0] : undefined);
    if (inner) return RedisError.from(inner);
    const message = messageOf(error).replace(/, with args beginning with[^]*/, '');
    if (name === 'ReplyError')
      return new RedisError(
        message,
        ELSEWHERE.test(message) ? 'elsewhere' : 'refused',
        /^[A-Z]+/.exec(message)?.[0],
      );
    const kind = DROPPED.test(message) ? 'dropped' : 'unreachable';
    return new RedisError(message, kind, typeof code === 'string' ? code : undefined);
  }

  /** Whether waiting is of no use, as with a wrong password. */
  get isLasting(): boolean {
    return this.kind === 'refused' && !PASSING.test(this.message);
  }
}

/** Whether BullMQ found a job in another state than expected, or gone. Redis itself is well then. */
export function isJobStateError(error: unknown): boolean {
  return isObject(error) && typeof error.code === 'number';
}
