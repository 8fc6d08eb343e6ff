import { CarillonError, upsert } from '@carillon/toolbox';
import { Link } from './link';
import { RedisError } from './redis-error';
import type { Session } from './session';
import type { Store } from './store';

export interface Request {
  readonly queue: string;
  /** The task in words, for its error. */
  readonly what: string;
  /** See `Session.run`. */
  readonly allowance?: number;
  /** Gives up at the first failed try to connect. */
  readonly isImpatient?: boolean;
}

/** Sends the commands that a caller waits for. None is sent after its caller was told of a failure. */
export class Commands {
  #links = new Map<string, Link>();

  constructor(
    private readonly store: Store,
    private readonly timeout: number,
  ) {}

  async send<T>(request: Request, command: (session: Session) => Promise<T>): Promise<T> {
    const deadline = Date.now() + this.timeout;
    const links = this.#links;
    let mayBeDone = false;
    for (;;) {
      // In a cluster each queue has its own, so that a silent node fails only its own queues.
      const key = this.store.isCluster ? request.queue : '';
      const link = upsert(links, key, () => new Link(this.store, request.queue, this.timeout));
      let session: Session | undefined;
      try {
        session = link.session ?? (await link.open());
        return await session.run(command, request.allowance);
      } catch (error) {
        const cause = RedisError.from(error);
        const isAnswer = cause.kind === 'refused' || cause.kind === 'elsewhere';
        mayBeDone ||= session !== undefined && !isAnswer;
        // A command may be sent twice: Redis takes a job's id only once.
        const mayPass = session
          ? cause.kind === 'elsewhere' || cause.kind === 'dropped'
          : !cause.isLasting && !request.isImpatient;
        if (mayPass && links === this.#links && Date.now() < deadline) continue;
        const outcome = session ? 'Redis refused it' : 'Nothing was sent';
        throw unavailable(
          request.what,
          cause,
          mayBeDone ? 'It may have been done all the same' : outcome,
        );
      }
    }
  }

  close(): void {
    for (const link of this.#links.values()) link.close();
    this.#links = new Map();
  }
}

export function unavailable(what: string, cause: RedisError, outcome: string): CarillonError {
  const message = `Cannot ${what} in Redis (${cause.message}). ${outcome}.`;
  return new CarillonError('QUEUE_UNAVAILABLE', message, { cause });
}
