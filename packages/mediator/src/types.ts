import type { Message } from './message';

// A mediator's type parameter is a union of the types below, one for each thing it can do. They
// exist for the compiler alone. A mediator fits wherever a part of that union is asked for.

/** Fits only a type of the very same shape, so that a message with more fields is another one. */
type Exactly<T> = (value: T) => T;

interface Handler<M, Response, Modes> {
  readonly message: Exactly<M>;
  readonly response: (response: Response) => void;
  readonly modes: Modes;
}

interface Receiver<N, Modes> {
  readonly notification: Exactly<N>;
  readonly modes: Modes;
}

/** Answers `M` under `handle` and `handleAsync`. */
export type Handles<M, Response = unknown> = Handler<M, Response, 'sync' | 'async'>;
/** Answers `M` under `handleAsync`. */
export type HandlesAsync<M, Response = unknown> = Handler<M, Response, 'async'>;
/** Takes `N` under `notify` and `notifyAsync`. */
export type Receives<N> = Receiver<N, 'sync' | 'async'>;
/** Takes `N` under `notifyAsync`. */
export type ReceivesAsync<N> = Receiver<N, 'async'>;

/** Answers any `Message`, as far as the compiler can tell, from the handlers in a container. */
export interface HandlesMessages {
  readonly container: true;
}

/** The response that a `Message` declares. Any other message may have any. */
export type Declared<M> = M extends Message<infer Response> ? Response : unknown;

export type Mode = 'sync' | 'async';

type Usable<Found, Wanted> = Found extends { readonly modes: infer Modes }
  ? Wanted extends Modes
    ? Found
    : never
  : never;

type Fault<Found, Wanted, Missing, Async> = [Found] extends [never]
  ? Missing
  : [Usable<Found, Wanted>] extends [never]
    ? Async
    : never;

type Without<Faults> = [Faults] extends [never] ? unknown : { readonly error: Faults };

/** The handlers for `M`: those added by hand, else the container's. */
type HandlersOf<Abilities, M> = [Extract<Abilities, { readonly message: Exactly<M> }>] extends [
  never,
]
  ? M extends Message<infer Response>
    ? HandlesMessages extends Abilities
      ? Handles<M, Response>
      : never
    : never
  : Extract<Abilities, { readonly message: Exactly<M> }>;

export type Handled<Abilities, M, Wanted extends Mode> = Without<
  M extends unknown
    ? Fault<
        HandlersOf<Abilities, M>,
        Wanted,
        'this message has no handler',
        'its handler is async: use handleAsync'
      >
    : never
>;

export type ResponseOf<Abilities, M, Wanted extends Mode> = M extends unknown
  ? Responses<Usable<HandlersOf<Abilities, M>, Wanted>>
  : never;

type Responses<Found> = Found extends { readonly response: (response: infer Response) => void }
  ? Response
  : never;

export type Received<Abilities, N, Wanted extends Mode> = Without<
  N extends unknown
    ? Fault<
        Extract<Abilities, { readonly notification: Exactly<N> }>,
        Wanted,
        'this notification has no receiver, nor a listenFor',
        'a receiver is async: use notifyAsync'
      >
    : never
>;

/** One async receiver makes its notification async, whatever else receives it. */
export type Combined<Abilities, Async extends { readonly notification: unknown }> =
  Exclude<Abilities, { readonly notification: Async['notification'] }> | Async;

/** Refuses a function whose result may be a promise. */
export type NotAsync<Result, Advice> = 0 extends 1 & Result
  ? unknown
  : Without<Result extends PromiseLike<unknown> ? Advice : never>;
