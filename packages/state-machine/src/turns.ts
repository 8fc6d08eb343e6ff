import { AsyncLocalStorage } from 'node:async_hooks';
import { CarillonError } from '@carillon/toolbox';

/** How a call of `go` ended. */
export interface Outcome<Result = unknown> {
  readonly status: 'moved' | 'cancelled' | 'queued';
  /** What the listeners of the new state returned, in order. */
  readonly results: Result[];
  /** Why it was cancelled, if a guard said. */
  readonly reason?: string;
}

/** One transition. It yields what an async caller has to await, and is handed back the value. */
export type Move = (isAsync: boolean) => Generator<unknown, Outcome, unknown>;

interface Turn {
  readonly isAsync: boolean;
  readonly queue: Move[];
  /** The machines whose turn its listeners wait for. */
  readonly awaited: Turns[];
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

  /** `onDropped` learns of the moves that were queued behind an error. */
  constructor(private readonly onDropped: (count: number, cause: unknown) => void) {}

  run(move: Move): Outcome {
    if (this.#enqueue(move)) return { status: 'queued', results: [] };
    if (this.#isTaken) {
      throw new CarillonError(
        'MACHINE_BUSY',
        'A goAsync() is under way, and go() cannot wait for it. Use goAsync().',
      );
    }
    const steps = this.#play(move, { isAsync: false, queue: [], awaited: [], isOver: false });
    let step = steps.next();
    while (!step.done) step = steps.next(step.value);
    return step.value;
  }

  async runAsync(move: Move): Promise<Outcome> {
    if (this.#enqueue(move)) return { status: 'queued', results: [] };
    const outer = enclosing.getStore()?.filter(({ isOver }) => !isOver) ?? [];
    if (this.#isTaken) {
      for (const { awaited } of outer) awaited.push(this);
      await new Promise<void>((resolve) => this.#waiting.push(resolve));
      for (const { awaited } of outer) awaited.splice(awaited.indexOf(this), 1);
    }
    this.#isTaken = true;
    asyncTurns++;
    const turn: Turn = { isAsync: true, queue: [], awaited: [], isOver: false };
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

  /** Queues a move that the current turn is waiting on, as waiting for that turn would never end. */
  #enqueue(move: Move): boolean {
    const turn = this.#current;
    if (!turn || (turn.isAsync && !this.#dependsOn(enclosing.getStore() ?? []))) return false;
    if (turn.queue.length === MAX_QUEUED) {
      throw new CarillonError(
        'MAX_DEPTH',
        `One call has set off ${MAX_QUEUED} more transitions. Break the loop among the listeners.`,
      );
    }
    turn.queue.push(move);
    return true;
  }

  /** Whether the current turn is one of these, or waits for one through other machines. */
  #dependsOn(turns: readonly Turn[]): boolean {
    const turn = this.#current;
    return (
      !!turn && (turns.includes(turn) || turn.awaited.some((other) => other.#dependsOn(turns)))
    );
  }

  *#play(first: Move, turn: Turn): ReturnType<Move> {
    this.#current = turn;
    let begun = 0;
    try {
      const outcome = yield* first(turn.isAsync);
      for (const move of turn.queue) {
        begun++;
        yield* move(turn.isAsync);
      }
      return outcome;
    } catch (error) {
      if (begun < turn.queue.length) this.onDropped(turn.queue.length - begun, error);
      throw error;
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
