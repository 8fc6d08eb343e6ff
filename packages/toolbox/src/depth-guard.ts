import { CarillonError } from './errors';

/** Past this many loops on one call stack, no nested call is let through. */
const MAX_LOOPS = 10;

interface Loop {
  readonly names: readonly string[];
  /** The depth of its first call. A call from no deeper than that is no part of it. */
  readonly from: number;
  readonly error: CarillonError;
}

/** Counts the nested calls on the call stack, to end a loop before the stack does. */
export class DepthGuard {
  #depth = 0;
  readonly #names: string[] = [];
  /** The depth from which a call needs a closer look. */
  #threshold: number;
  /**
   * The loops that the call stack is in. They stay refused, as one whose errors are caught would
   * else set off again at each level, and take 2¹⁰⁰ calls to end.
   */
  #loops: Loop[] = [];
  /** The last loop's. One that sets off again under the same outermost call has the same error. */
  #error: CarillonError | undefined;

  constructor(
    private readonly limit = 100,
    private readonly explain: (limit: number, loop: string) => string,
  ) {
    this.#threshold = limit;
  }

  enter(name: string): void {
    if (this.#depth >= this.#threshold) this.#judge(name);
    // Most calls are not nested, and save this store. A loop shows without its outermost name.
    if (this.#depth > 0) this.#names[this.#depth - 1] = name;
    this.#depth++;
  }

  leave(): void {
    this.#depth--;
  }

  /** The error of the refused loop that the running call is part of, if any. */
  refusedLoop(name: string): CarillonError | undefined {
    return this.#depth > 0 ? this.#loopOf(name) : undefined;
  }

  #judge(name: string): void {
    this.#loops = this.#loops.filter(({ from }) => from < this.#depth);
    if (this.#depth === 0) [this.#threshold, this.#error] = [this.limit, undefined];
    const known = this.#loopOf(name);
    if (known) throw known;
    if (this.#depth < this.limit) return;
    const trail = this.#names.slice(0, this.#depth - 1);
    const names = [...trail.slice(Math.max(0, trail.lastIndexOf(name))), name];
    const message = this.explain(this.limit, names.join(' -> '));
    if (this.#error?.message !== message) this.#error = new CarillonError('MAX_DEPTH', message);
    const error = this.#error;
    // The call that met the limit may be a bystander, beside a loop that its trail shows.
    const repeated = new Set(trail.filter((each, index) => trail.indexOf(each) < index));
    const from = 1 + trail.findIndex((each) => repeated.has(each));
    this.#loops.push({ names: [...repeated], from, error });
    this.#threshold = 0;
    throw error;
  }

  #loopOf(name: string): CarillonError | undefined {
    const isHopeless = this.#loops.length >= MAX_LOOPS;
    return this.#loops.find(({ names }) => isHopeless || names.includes(name))?.error;
  }
}
