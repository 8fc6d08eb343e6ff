import { AsyncLocalStorage } from 'node:async_hooks';
import { CarillonError, isThenable, show } from '@carillon/core';
import type { Binding } from '../adapters/adapter';

// The construction that the running code is a part of: on the call stack, else across awaits.
let onStack: Construction | undefined;
const acrossAwaits = new AsyncLocalStorage<Construction | undefined>();
let followed = 0;

const current = (): Construction | undefined => onStack ?? acrossAwaits.getStore();

/** A service between the start of its build and the moment that it can be handed out. */
export class Construction {
  readonly #outer = current();
  readonly #before = { onStack, acrossAwaits: acrossAwaits.getStore() };
  readonly #waitsFor = new Set<Construction>();
  #phase: 'running' | 'awaited' | 'done' = 'running';

  /**
   * Starts at once: what runs until `suspend` is part of it, and with `followsAwaits`, so is what
   * that code awaits. That is asked for only where needed, because on Node 20 and 22 the first use
   * of an AsyncLocalStorage slows the promises of the process for good, and more while it is live.
   */
  constructor(
    readonly binding: Binding,
    private readonly followsAwaits: boolean,
  ) {
    this.join();
    // eslint-disable-next-line @typescript-eslint/no-this-alias -- undone by `suspend`
    onStack = this;
    if (!followsAwaits) return;
    followed++;
    acrossAwaits.enterWith(this);
  }

  /** Whether the running code is a part of an unfinished construction of `binding`. */
  static isInside(binding: Binding): boolean {
    for (let next = current(); next; next = next.#outer) {
      if (next.binding === binding && !next.isDone) return true;
    }
    return false;
  }

  get isDone(): boolean {
    return this.#phase === 'done';
  }

  /** Whether this cannot finish until the running code does, so that waiting for it would hang. */
  get needsCaller(): boolean {
    if (this.#phase === 'running') return true;
    const blockers = new Set<Construction>([this]);
    for (const blocker of blockers) {
      for (const next of blocker.#waitsFor) if (!next.isDone) blockers.add(next);
    }
    const caller = current();
    return caller !== undefined && blockers.has(caller);
  }

  /** Notes that the running code waits for this. */
  join(): void {
    const caller = current();
    if (caller && !caller.isDone) caller.#waitsFor.add(this);
  }

  /** Ends the synchronous part. The construction is done once `result` has settled. */
  suspend(result: unknown): void {
    if (this.#phase !== 'running') return;
    this.#phase = 'awaited';
    onStack = this.#before.onStack;
    if (this.followsAwaits) acrossAwaits.enterWith(this.#before.acrossAwaits);
    const finish = (): void => {
      this.#phase = 'done';
      this.#waitsFor.clear();
      if (this.followsAwaits && --followed === 0) acrossAwaits.disable();
    };
    if (isThenable(result)) result.then(finish, finish);
    else finish();
  }
}

export function stillStarting({ kind, subject, id }: Binding): CarillonError {
  return new CarillonError(
    'SERVICE_STARTING',
    `${show(kind === 'class' ? subject : id)} is still starting, and an event dispatched as it starts needs it. ` +
      'Dispatch that event once the service is built, or move the listener to another class.',
  );
}
