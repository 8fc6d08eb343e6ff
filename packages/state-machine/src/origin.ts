// Tells which turns, of any machines, the running code stems from.
import { AsyncLocalStorage } from 'node:async_hooks';
import { isThenable } from '@carillon/toolbox';

export interface Origin {
  /** Those that wait for it. */
  readonly turns: readonly object[];
  /** Set inside a background listener. */
  readonly background?:
    | {
        /** The turns that it was started from, which do not wait for it. */
        readonly turns: readonly object[];
        /** The moves that it has set off by `go`. It counts as running until they are done. */
        readonly moves: Promise<void>[];
      }
    | undefined;
}

const NOWHERE: Origin = { turns: [] };
const storage = new AsyncLocalStorage<Origin>();
/** On Node 20 and 22 a live AsyncLocalStorage slows every promise of the process. */
let users = 0;
/** Stands in for the storage on a call stack, so that `go` does not have to turn that on. */
let onStack: Origin | undefined;

export function currentOrigin(): Origin {
  return onStack ?? storage.getStore() ?? NOWHERE;
}

export function withOrigin<Result>(origin: Origin, work: () => Result): Result {
  const outer = onStack;
  onStack = origin;
  try {
    return users > 0 ? storage.run(origin, work) : work();
  } finally {
    onStack = outer;
  }
}

/** Origins follow awaits while `work` runs. */
export async function followingAwaits<Result>(work: () => Promise<Result>): Promise<Result> {
  users++;
  try {
    return await work();
  } finally {
    if (--users === 0) storage.disable();
  }
}

export function inBackground(work: () => unknown): unknown {
  const { turns, background } = currentOrigin();
  if (turns.length === 0 && !background) return work();
  const moves: Promise<void>[] = [];
  const from = turns.length > 0 ? turns : (background?.turns ?? []);
  const result = withOrigin({ turns: [], background: { turns: from, moves } }, work);
  if (!isThenable(result) && moves.length === 0) return result;
  return Promise.resolve(result).finally(() => Promise.all(moves));
}
