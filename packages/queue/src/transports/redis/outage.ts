import { setTimeout as sleep } from 'node:timers/promises';
import type { Link } from './link';
import { isJobStateError, RedisError } from './redis-error';
import type { Session } from './session';

const FIRST_PAUSE = 100;
const LONGEST_PAUSE = 2000;

export interface Task<T> {
  readonly link: Link;
  /** Ends the tries, and the task then gives `undefined`. */
  readonly until: AbortSignal;
  readonly allowance?: number;
  run(session: Session, isRepeat: boolean): Promise<T>;
  /** `isNews` is set for one failure of each kind in an outage. */
  onFailure(error: RedisError, isNews: boolean): void;
}

/** Sees the workers of one transport through a time in which Redis fails them. */
export class Outage {
  readonly links = new Set<Link>();
  readonly #told = new Set<string>();
  /** The tasks that have failed and not yet got through. The outage ends with the last. */
  #failing = 0;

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
          if (failures++ === 0) this.#failing++;
          const failure = RedisError.from(error);
          // Servers and proxies close idle connections all the time.
          if (failures > 1 || failure.kind !== 'dropped')
            task.onFailure(failure, this.#isNews(failure));
          const pause = Math.min(FIRST_PAUSE * 2 ** (failures - 1), LONGEST_PAUSE);
          await sleep(pause, undefined, { signal: until }).catch(() => undefined);
        }
      }
      return undefined;
    } finally {
      if (failures > 0 && --this.#failing === 0) this.#told.clear();
    }
  }

  #isNews({ kind, code }: RedisError): boolean {
    const topic = kind === 'refused' ? String(code) : 'away';
    if (this.#told.has(topic)) return false;
    this.#told.add(topic);
    // The other connections lead the same way, and each would find that out in its own time.
    if (kind === 'silent' || kind === 'elsewhere') for (const link of this.links) link.drop();
    return true;
  }
}
