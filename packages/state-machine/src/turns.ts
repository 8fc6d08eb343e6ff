import { AsyncLocalStorage } from 'node:async_hooks';
import { CarillonError } from '@carillon/core';

export interface Outcome<Result = unknown> {
  readonly status: 'moved' | 'cancelled' | 'queued';
  /** What the listeners of the new state returned, in order. */
  readonly results: Result[];
}

/** One transition. It yields what an async caller has to await, and is handed back the value. */
export type Move = (isAsync: boolean) => Generator<unknown, Outcome, unknown>;

interface Turn {
  readonly isAsync: boolean;
  readonly queue: Move[];
  isOver: boolean;
}

const MAX_QUEUED = 10_000;

/** The turns, of any machines, whose listeners the running code stems from. */
const enclosing = new AsyncLocalStorage<readonly Turn[]>();
let asyncTurns = 0;

/** Runs one machine's moves one after another. A caller's turn lasts through the moves it sets off. */
export class Turns {
  #current: Turn | undefined;
  readonly #waiting: (() => void)[] = [];
  /** From the start of an async turn until no caller waits for one. */
  #isTaken = false;

  run(move: Move): Outcome {
    if (this.#enqueue(move)) return { status: 'queued', results: [] };
    if (this.#isTaken) {
      throw new CarillonError(
        'MACHINE_BUSY',
        'A goAsync() is under way, and go() cannot wait for it. Use goAsync().',
      );
    }
    const steps = this.#play(move, { isAsync: false, queue: [], isOver: false });
    let step = steps.next();
    while (!step.done) step = steps.next(step.value);
    return step.value;
  }

  async runAsync(move: Move): Promise<Outcome> {
    if (this.#enqueue(move)) return { status: 'queued', results: [] };
    if (this.#isTaken) await new Promise<void>((resolve) => this.#waiting.push(resolve));
    this.#isTaken = true;
    asyncTurns++;
    const turn: Turn = { isAsync: true, queue: [], isOver: false };
    const outer = enclosing.getStore()?.filter(({ isOver }) => !isOver) ?? [];
    try {
      return await enclosing.run([...outer, turn], () => awaitSteps(this.#play(move, turn)));
    } finally {
      // On Node 20 and 22 a live AsyncLocalStorage slows every promise of the process.
      if (--asyncTurns === 0) enclosing.disable();
      const next = this.#waiting.shift();
      this.#isTaken = next !== undefined;
      next?.();
    }
  }

  /** Queues a move that comes from within the current turn, as waiting for that would never end. */
  #enqueue(move: Move): boolean {
    const turn = this.#current;
    if (!turn || (turn.isAsync && !enclosing.getStore()?.includes(turn))) return false;
    if (turn.queue.length === MAX_QUEUED) {
      throw new CarillonError(
        'MAX_DEPTH',
        `One call has set off ${MAX_QUEUED} more transitions. Break the loop among the listeners.`,
      );
    }
    turn.queue.push(move);
    return true;
  }

  *#play(first: Move, turn: Turn): ReturnType<Move> {
    this.#current = turn;
    try {
      const outcome = yield* first(turn.isAsync);
      for (const move of turn.queue) yield* move(turn.isAsync);
      return outcome;
    } finally {
      turn.isOver = true;
      this.#current = undefined;
    }
  }
}

async function awaitSteps(steps: ReturnType<Move>): Promise<Outcome> {
  let step = steps.next();
  while (!step.done) {
    step = await Promise.resolve(step.value).then(
      (value) => steps.next(value),
      (error: unknown) => steps.throw(error),
    );
  }
  return step.value;
}
