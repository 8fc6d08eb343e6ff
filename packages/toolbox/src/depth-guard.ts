import { CarillonError } from './errors';

/** Past this many loops on one call stack, no nested call is let through. */
const MAX_LOOPS = 10;

/** Counts the nested calls on the call stack, to end a loop before the stack does. */
export class DepthGuard {
  #depth = 0;
  readonly #names: string[] = [];
  /** The depth from which a call needs a closer look. */
  #threshold: number;
  /**
   * The loops that were found since the outermost call began. They stay refused, as one whose
   * errors are caught would else set off again at each level, and take 2¹⁰⁰ calls to end.
   */
  #loops: { readonly names: readonly string[]; readonly error: CarillonError }[] = [];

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

  /** Whether the running call is part of a loop that has been refused. */
  isInLoop(name: string): boolean {
    return this.#depth > 0 && this.#loopOf(name) !== undefined;
  }

  #judge(name: string): void {
    if (this.#depth === 0) {
      this.#loops = [];
      this.#threshold = this.limit;
      return;
    }
    const known = this.#loopOf(name);
    if (known) throw known;
    if (this.#depth < this.limit) return;
    const trail = this.#names.slice(0, this.#depth - 1);
    const names = [...trail.slice(Math.max(0, trail.lastIndexOf(name))), name];
    const error = new CarillonError('MAX_DEPTH', this.explain(this.limit, names.join(' -> ')));
    // The call that met the limit may be a bystander, beside a loop that its trail shows.
    const repeated = trail.filter((each, index) => trail.indexOf(each) < index);
    this.#loops.push({ names: [...new Set(repeated)], error });
    this.#threshold = 0;
    throw error;
  }

  #loopOf(name: string): CarillonError | undefined {
    const isHopeless = this.#loops.length >= MAX_LOOPS;
    return this.#loops.find(({ names }) => isHopeless || names.includes(name))?.error;
  }
}
