/** Counts work that is under way, and tells when there is none. */
export class Pending {
  #size = 0;
  #waiting: (() => void)[] = [];

  get size(): number {
    return this.#size;
  }

  add(): void {
    this.#size++;
  }

  readonly done = (): void => {
    if (--this.#size > 0 || this.#waiting.length === 0) return;
    for (const wake of this.#waiting.splice(0)) wake();
  };

  async idle(): Promise<void> {
    if (this.#size > 0) await new Promise<void>((resolve) => this.#waiting.push(resolve));
  }
}
