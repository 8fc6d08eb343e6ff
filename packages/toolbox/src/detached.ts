/** For a feature that must know which calls the running code is awaited by. */
export interface Tracker {
  /** Runs work that its caller does not wait for, such as a background listener. */
  detached(work: () => unknown): unknown;
  /** Runs work whose caller waits for what it detaches too, as `inScope` does. */
  gathered<Result>(work: () => Result): Result;
}

/** It does nothing until such a feature puts its own methods here. */
export const tracker: Tracker = { detached: (work) => work(), gathered: (work) => work() };
