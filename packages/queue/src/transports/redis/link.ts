import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { RedisError } from './redis-error';
import { Session } from './session';
import type { Store } from './store';

/** The least time from one try to connect to the next. */
const PAUSE = 100;

/** A line to Redis: it makes a new connection whenever one is needed and the last has ended. */
export class Link {
  #session: Session | undefined;
  #opening: Promise<Session> | undefined;
  #lastTry = -Infinity;
  #isClosed = false;

  constructor(
    private readonly store: Store,
    /** In a cluster, the link leads to this queue's node. */
    private readonly queue: string,
    private readonly timeout: number,
    private readonly blocks = false,
  ) {}

  /** The connection, if it is ready. */
  get session(): Session | undefined {
    return this.#opening || this.#session?.failure ? undefined : this.#session;
  }

  /** Tries once to connect. All who ask meanwhile share that try. */
  open(): Promise<Session> {
    return (this.#opening ??= this.#connect().finally(() => (this.#opening = undefined)));
  }

  drop(): void {
    this.#session?.end();
  }

  close(): void {
    this.#isClosed = true;
    this.drop();
  }

  async #connect(): Promise<Session> {
    const wait = this.#lastTry + PAUSE - performance.now();
    if (wait > 0) await sleep(wait);
    if (this.#isClosed) throw new RedisError('the queues are closed', 'refused');
    this.#lastTry = performance.now();

    const client = this.store.createClient(this.timeout, this.blocks);
    const session = (this.#session = new Session(client, this.store, this.timeout));
    try {
      await session.run(() => client.connect());
      await session.run(() => this.#probe(session));
      return session;
    } catch (error) {
      const { code = '' } = RedisError.from(error);
      // The user may be allowed no more than the keys of its queues.
      if (code === 'NOPERM' && !session.failure) return session;
      session.end(error);
      if (client.isCluster || !['CROSSSLOT', 'MOVED'].includes(code)) throw error;
      this.store.becomeCluster(client as Redis);
      this.#lastTry = -Infinity;
      return this.#connect();
    }
  }

  /** Shows a missing password, a server that still loads, and by its two keys a node of a cluster. */
  #probe(session: Session): Promise<number> {
    return session.client.exists(['a', 'b'].map((key) => session.keyOf(this.queue, key)));
  }
}
