import { CarillonError } from '../errors';
import type { Chain } from './chain';

/** Counts the dispatches on the call stack, to end a loop before the stack does. */
export class DepthGuard {
  #depth = 0;
  readonly #names: string[] = [];

  constructor(private readonly limit: number) {}

  enter(chain: Chain): void {
    if (this.#depth >= this.limit) throw this.#tooDeep(chain.name);
    this.#names[this.#depth++] = chain.name;
  }

  leave(): void {
    this.#depth--;
  }

  #tooDeep(name: string): CarillonError {
    const trail = this.#names.slice(0, this.#depth);
    const loop = [...trail.slice(Math.max(0, trail.lastIndexOf(name))), name];
    return new CarillonError(
      'MAX_DEPTH',
      `Dispatches are nested more than ${this.limit} deep: ${loop.join(' -> ')}. ` +
        'Break the loop among their listeners, or raise maxDepth.',
    );
  }
}
