import { type CarillonError, isStopped, isThenable } from '@carillon/toolbox';
import type { Entry } from '../registry/entry';
import { listenerFailed, listenersFailed } from './failures';
import type { Run } from './run';

/** What `dispatchAll` does: it starts each stage once the one before is done, whatever failed there. */
export async function runConcurrently<E extends object>(run: Run<E>): Promise<E> {
  const { chain, event } = run;
  const errors = new Map<Entry, CarillonError>();
  let loop: CarillonError | undefined;

  /** Gives a promise only if the listener is not done yet. That never rejects. */
  const start = (entry: Entry): Promise<unknown> | undefined => {
    const fail = (cause: unknown): void => {
      errors.set(entry, listenerFailed(entry, chain.name, cause));
    };
    try {
      if (isStopped(event)) run.skip(entry, 'stopped');
      else if (loop) {
        run.skip(entry, 'error');
        if (!entry.isBackground) fail(loop);
      } else {
        const result = run.turn(entry);
        if (isThenable(result)) return Promise.resolve(result).catch(fail);
      }
    } catch (error) {
      fail(error);
    } finally {
      // After an await, the rest would begin the loop anew on an empty stack.
      loop ??= chain.runtime.depth.refusedLoop(chain.name);
    }
    return undefined;
  };

  for (const stage of chain.stages) {
    const pending = new Map<Entry, Promise<unknown>>();
    for (const { entry, waitsFor } of stage) {
      const blockers = waitsFor.map((each) => pending.get(each)).filter((each) => !!each);
      const done =
        blockers.length > 0 ? Promise.all(blockers).then(() => start(entry)) : start(entry);
      if (done) pending.set(entry, done);
    }
    if (pending.size > 0) await Promise.all(pending.values());
  }
  if (errors.size === 0) return event;
  throw listenersFailed(
    chain.name,
    chain.entries.flatMap((entry) => errors.get(entry) ?? []),
  );
}
