import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { type Address, clusterAround, createClient } from './address';
import type { Packages } from './packages';
import { RedisError } from './redis-error';
import { Session } from './session';

/** What all the connections of one transport share. */
export interface Store {
  readonly packages: Packages;
  readonly prefix: string;
  /** Replaced when a server turns out to be a node of a cluster. */
  address: Address;
}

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

    const { packages, address, prefix } = this.store;
    const client = createClient(packages, address, this.blocks);
    const session = (this.#session = new Session(client, this.store, this.timeout));
    try {
      await session.run(async () => {
        await client.connect();
        // Two keys, so that a node of a cluster gives itself away. A missing password shows too.
        if (!client.isCluster) await client.exists(`${prefix}:a`, `${prefix}:b`);
      });
      return session;
    } catch (error) {
      session.end(error);
      const { code = '' } = RedisError.from(error);
      if (client.isCluster || !['CROSSSLOT', 'MOVED'].includes(code)) throw error;
      this.store.address = clusterAround(client as Redis);
      this.#lastTry = -Infinity;
      return this.#connect();
    }
  }
}
