import { AsyncLocalStorage } from 'node:async_hooks';
import { CarillonError, isThenable, show } from '@carillon/core';
import type { Binding } from './adapters/adapter';

/** The construction that the running code is a part of, across awaits. */
const current = new AsyncLocalStorage<Construction | undefined>();
let unfinished = 0;

/** A service between the start of its build and the moment that it can be handed out. */
export class Construction {
  readonly #outer = current.getStore();
  readonly #waitsFor = new Set<Construction>();
  #phase: 'running' | 'awaited' | 'done' = 'running';

  /** Starts at once: what runs until `suspend` is part of it, and so is what that code awaits. */
  constructor(readonly binding: Binding) {
    unfinished++;
    this.join();
    current.enterWith(this);
  }

  /** The unfinished construction of `binding` that the running code is inside, if any. */
  static enclosing(binding: Binding): Construction | undefined {
    for (let next = current.getStore(); next; next = next.#outer) {
      if (next.binding === binding && !next.isDone) return next;
    }
    return undefined;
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
    const caller = current.getStore();
    return caller !== undefined && blockers.has(caller);
  }

  /** Notes that the running code waits for this. */
  join(): void {
    const caller = current.getStore();
    if (caller && !caller.isDone) caller.#waitsFor.add(this);
  }

  /** Ends the synchronous part. The construction is done once `result` has settled. */
  suspend(result: unknown): void {
    if (this.#phase !== 'running') return;
    this.#phase = 'awaited';
    current.enterWith(this.#outer);
    const finish = (): void => {
      this.#phase = 'done';
      this.#waitsFor.clear();
      // On Node 20 and 22 a live AsyncLocalStorage slows every promise of the process.
      if (--unfinished === 0) current.disable();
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
