import { CarillonError, messageOf, within } from '@carillon/toolbox';
import type { Redis } from 'ioredis';

/** A connection on which nothing waits for Redis longer than a set time, or is sent after it. */
export class RedisLink {
  #lastError: unknown;
  /** Each is woken when the connection is ready. */
  readonly #waiting = new Set<() => void>();

  constructor(
    readonly client: Redis,
    private readonly timeout: number,
  ) {
    client.on('error', (error) => (this.#lastError = error));
    client.on('ready', () => {
      this.#lastError = undefined;
      for (const wake of this.#waiting) wake();
    });
  }

  /** Sends a command once the connection is ready. `what` is named if that fails. */
  async send<T>(what: string, command: () => Promise<T>): Promise<T> {
    const start = Date.now();
    let isSent = false;
    try {
      if (this.client.status !== 'ready') await this.#ready();
      isSent = true;
      const left = this.timeout - (Date.now() - start);
      return await within(left, command(), () => new Error(`no answer within ${this.timeout} ms`));
    } catch (cause) {
      const outcome = isSent ? 'It may have been done all the same' : 'Nothing was sent';
      throw new CarillonError(
        'QUEUE_UNAVAILABLE',
        `Cannot ${what} in Redis (${messageOf(cause)}). ${outcome}.`,
        { cause },
      );
    }
  }

  async #ready(): Promise<void> {
    let wake = (): void => undefined;
    const ready = new Promise<void>((resolve) => this.#waiting.add((wake = resolve)));
    try {
      await within(this.timeout, ready, () => {
        const reason = this.#lastError === undefined ? '' : `: ${messageOf(this.#lastError)}`;
        return new Error(`no connection within ${this.timeout} ms${reason}`, {
          cause: this.#lastError,
        });
      });
    } finally {
      this.#waiting.delete(wake);
    }
  }
}
