// Tells which turns, of any machines, the running code stems from.
import { AsyncLocalStorage } from 'node:async_hooks';
import { isThenable, type Tracker } from '@carillon/toolbox';

export interface Origin {
  /** Those that wait for it. */
  readonly turns: readonly object[];
  /** Those of them that it is no part of, so that its errors are not theirs. */
  readonly strangers?: readonly object[] | undefined;
  /** Those that wait for its background listeners too. */
  readonly gathering?: readonly object[] | undefined;
  readonly background?: BackgroundListener | undefined;
}

interface BackgroundListener {
  /** The turns that it was started from. */
  readonly turns: readonly object[];
  /** The moves that it has set off. It counts as running until they are done. */
  readonly moves: Promise<void>[];
  result?: unknown;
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

export const TRACKER: Tracker = {
  detached(work) {
    const { turns, gathering = [], background: outer } = currentOrigin();
    if (turns.length === 0 && !outer) return work();
    const background: BackgroundListener = {
      turns: turns.length > 0 ? turns : (outer?.turns ?? []),
      moves: [],
    };
    const result = withOrigin(
      { turns: gathering, strangers: gathering, gathering, background },
      work,
    );
    if (!isThenable(result) && background.moves.length === 0) return result;
    const settled = Promise.resolve(result);
    background.result = settled;
    return settled.finally(() => Promise.all(background.moves));
  },

  gathered(work) {
    const origin = currentOrigin();
    return origin.turns.length > 0
      ? withOrigin({ ...origin, gathering: origin.turns }, work)
      : work();
  },
};
