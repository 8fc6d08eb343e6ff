import { setTimeout as sleep } from 'node:timers/promises';
import { upsert } from '@carillon/toolbox';
import { isJobStateError, StoreError } from '../store-error';
import type { Link } from './link';
import type { Session } from './session';
import type { WorkerLine } from './store';

const FIRST_PAUSE = 100;
const LONGEST_PAUSE = 2000;

export interface Task<T> {
  readonly link: Link;
  /** Ends the tries, and the task then gives `undefined`. */
  readonly until: AbortSignal;
  readonly allowance?: number;
  run(session: Session, isRepeat: boolean): Promise<T>;
  /** `isNews` is set for one failure of each kind in an outage. */
  onFailure(error: StoreError, isNews: boolean): void;
}

/** Sees the workers of one transport through a time in which the server fails them. */
export class Outage {
  readonly lines = new Set<WorkerLine>();
  /** For each kind of trouble, the tasks that it holds up. It is over with the last of them. */
  readonly #troubles = new Map<string, { readonly tasks: Set<object>; isTold: boolean }>();

  /** Tries until the task gets through, with growing pauses. */
  async persist<T>(task: Task<T>): Promise<T | undefined> {
    const { link, until } = task;
    const isOver = (): boolean => until.aborted;
    let failures = 0;
    try {
      while (!isOver()) {
        try {
          const session = link.session ?? (await link.open());
          if (isOver()) break;
          return await session.run(() => task.run(session, failures > 0), task.allowance);
        } catch (error) {
          if (isJobStateError(error)) throw error;
          if (isOver()) break;
          const failure = StoreError.from(error);
          // Servers and proxies close idle connections all the time.
          const isRoutine = failures++ === 0 && failure.kind === 'dropped';
          this.#note(task, failure, isRoutine);
          const pause = Math.min(FIRST_PAUSE * 2 ** (failures - 1), LONGEST_PAUSE);
          await sleep(pause, undefined, { signal: until }).catch(() => undefined);
        }
      }
      return undefined;
    } finally {
      if (failures > 0) this.#release(task);
    }
  }

  #note(task: Task<unknown>, failure: StoreError, isRoutine: boolean): void {
    const { kind, code } = failure;
    const topic = failure.isRefusal ? String(code) : 'away';
    this.#release(task, topic);
    const trouble = upsert(this.#troubles, topic, () => ({
      tasks: new Set<object>(),
      isTold: false,
    }));
    trouble.tasks.add(task);
    if (isRoutine) return;
    const isNews = !trouble.isTold;
    trouble.isTold = true;
    // The other connections lead the same way, and each would find that out in its own time.
    if (isNews && (kind === 'silent' || kind === 'elsewhere'))
      for (const link of [...this.lines].flatMap((it) => [it.main, it.blocking])) link.drop();
    task.onFailure(failure, isNews);
  }

  #release(task: object, except?: string): void {
    for (const [topic, { tasks }] of this.#troubles)
      if (topic !== except && tasks.delete(task) && tasks.size === 0) this.#troubles.delete(topic);
  }
}
