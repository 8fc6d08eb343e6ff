import { CarillonError } from './errors';

/** Counts the nested calls on the call stack, to end a loop before the stack does. */
export class DepthGuard {
  #depth = 0;
  readonly #names: string[] = [];

  constructor(
    private readonly limit = 100,
    private readonly explain: (limit: number, loop: string) => string,
  ) {}

  enter(name: string): void {
    if (this.#depth >= this.limit) throw this.#tooDeep(name);
    // Most calls are not nested, and save this store. A loop shows without its outermost name.
    if (this.#depth > 0) this.#names[this.#depth - 1] = name;
    this.#depth++;
  }

  leave(): void {
    this.#depth--;
  }

  #tooDeep(name: string): CarillonError {
    const trail = this.#names.slice(0, this.#depth - 1);
    const loop = [...trail.slice(Math.max(0, trail.lastIndexOf(name))), name];
    return new CarillonError('MAX_DEPTH', this.explain(this.limit, loop.join(' -> ')));
  }
}
