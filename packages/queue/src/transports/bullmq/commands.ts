import { CarillonError } from '@carillon/toolbox';
import { StoreError } from '../store-error';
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
export class Commands<S extends Session> {
  constructor(
    private readonly store: Store<S>,
    private readonly timeout: number,
  ) {}

  async send<T>(request: Request, command: (session: S) => Promise<T>): Promise<T> {
    const deadline = Date.now() + this.timeout;
    let mayBeDone = false;
    for (;;) {
      const link = this.store.linkFor(request.queue);
      let session: S | undefined;
      try {
        session = link.session ?? (await link.open());
        return await session.run(command, request.allowance);
      } catch (error) {
        const cause = StoreError.from(error);
        const isAnswer = cause.isRefusal || cause.kind === 'elsewhere';
        mayBeDone ||= session !== undefined && !isAnswer;
        // A command may be sent twice: BullMQ takes a job's id only once.
        const mayPass = session
          ? cause.kind === 'elsewhere' || cause.kind === 'dropped'
          : !cause.isLasting && !request.isImpatient;
        if (mayPass && !link.isClosed && Date.now() < deadline) continue;
        if (mayBeDone)
          throw this.unavailable(request.what, cause, 'It may have been done all the same');
        throw this.unavailable(request.what, cause, session ? undefined : 'Nothing was sent');
      }
    }
  }

  unavailable(
    what: string,
    cause: StoreError,
    outcome = `${this.store.name} refused it`,
  ): CarillonError {
    const message = `Cannot ${what} in ${this.store.name} (${cause.message}). ${outcome}.`;
    return new CarillonError('QUEUE_UNAVAILABLE', message, { cause });
  }
}
