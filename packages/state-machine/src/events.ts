import { Event } from '@carillon/core';

/** Dispatched as `<name>.leave.<from>`, `<name>.enter.<to>` and `<name>.entered.<to>`. */
export class TransitionEvent<State = unknown> extends Event {
  constructor(
    readonly from: State,
    readonly to: State,
    /** What was passed to `go` after the state. */
    readonly args: readonly unknown[],
  ) {
    super();
  }
}

/** Dispatched as `<name>.guard.<to>`, before anything has happened. */
export class GuardEvent<State = unknown> extends TransitionEvent<State> {
  #isBlocked = false;

  /** Cancels the transition, and stops propagation. */
  block(): void {
    this.#isBlocked = true;
    this.stopPropagation();
  }

  isBlocked(): boolean {
    return this.#isBlocked;
  }
}
