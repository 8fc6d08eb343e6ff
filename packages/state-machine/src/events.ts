import { Event } from '@carillon/core';

/** Dispatched as `<name>.leave.<from>`, `<name>.enter.<to>` and `<name>.entered.<to>`. */
export class TransitionEvent<
  State = unknown,
  Args extends readonly unknown[] = readonly unknown[],
> extends Event {
  constructor(
    readonly from: State,
    readonly to: State,
    /** What was passed to `go` after the state. */
    readonly args: Args,
  ) {
    super();
  }
}

/** Dispatched as `<name>.guard.<to>`, before anything has happened. */
export class GuardEvent<
  State = unknown,
  Args extends readonly unknown[] = readonly unknown[],
> extends TransitionEvent<State, Args> {
  #isBlocked = false;
  #reason: string | undefined;

  /** What `block` was given. */
  get reason(): string | undefined {
    return this.#reason;
  }

  /** Cancels the transition, and stops propagation. The caller of `go` gets the reason. */
  block(reason?: string): void {
    this.#reason = reason;
    this.#isBlocked = true;
    this.stopPropagation();
  }

  isBlocked(): boolean {
    return this.#isBlocked;
  }
}
