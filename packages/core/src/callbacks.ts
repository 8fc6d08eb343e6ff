import { Background, type ErrorHandler } from './dispatch/background';
import { CarillonError } from './errors';
import { EventDispatcher } from './event-dispatcher';
import { Event, isStopped } from './events/event';
import type { ListenerOptions } from './listener';
import { expandOptions, LISTENER_OPTIONS } from './registry/listener-options';
import { checkOptions } from './support/options';
import { type Subscription, subscription } from './support/subscription';
import { isDeclaredAsync, isThenable, upsert } from './support/values';
import { show } from './support/wording';

const OPTION_NAMES = ['priority', 'name', 'before', 'after', 'once', 'signal'] as const;
const OPTIONS = Object.fromEntries(
  Object.entries(LISTENER_OPTIONS).filter(([name]) => OPTION_NAMES.some((it) => it === name)),
);

/** A priority, or those listener options that need no event. */
export type CallbackOptions = number | Pick<ListenerOptions, (typeof OPTION_NAMES)[number]>;

type Callback = (...args: readonly unknown[]) => unknown;

export interface CallOptions {
  /** Ends the round at the first callback that returns false. */
  readonly canVeto?: boolean;
  /** Refuses a promise, and names the method that can wait for one. Else a promise is a result. */
  readonly asyncMethod?: string;
  /** What the round is about. It can stop the round, and `onError` gets it. */
  readonly event?: object;
}

class Round extends Event {
  readonly results: unknown[] = [];

  constructor(
    readonly args: readonly unknown[],
    readonly options: CallOptions,
    readonly isAwaited: boolean,
  ) {
    super();
  }

  override isPropagationStopped(): boolean {
    return super.isPropagationStopped() || isStopped(this.options.event ?? this.args);
  }

  take(result: unknown): void {
    this.results.push(result);
    if (result === false && this.options.canVeto) this.stopPropagation();
  }
}

/** Functions that take any arguments and give results, kept and ordered by a dispatcher. */
export class Callbacks {
  readonly #dispatcher = new EventDispatcher();
  readonly #listeners = new WeakMap<Callback, (round: Round, name: string) => unknown>();
  readonly #async = new WeakSet<object>();
  readonly #background: Background;

  constructor(onError?: ErrorHandler) {
    this.#background = new Background(onError);
  }

  /** Adds one or more functions, or one with its options. All are added, or none. */
  add(key: string, given: readonly unknown[]): Subscription {
    // An undefined may be a listener that is missing, so it does not pass for options.
    const hasOptions =
      given.length === 2 && typeof given[1] !== 'function' && given[1] !== undefined;
    const options = (hasOptions ? expandOptions(given[1]) : {}) as ListenerOptions;
    const callbacks = checkCallbacks(key, hasOptions ? given.slice(0, 1) : given);
    checkOptions(`Listener of ${show(key)}`, options, OPTIONS);
    const undo: Subscription[] = [];
    const remove = subscription(() => {
      for (const each of undo) each();
    });
    try {
      for (const callback of callbacks)
        undo.push(this.#dispatcher.addListener(toName(key), this.#listenerFor(callback), options));
    } catch (error) {
      remove();
      throw error;
    }
    return remove;
  }

  remove(key: string, given: readonly unknown[]): void {
    for (const callback of checkCallbacks(key, given))
      this.#dispatcher.removeListener(toName(key), this.#listenerFor(callback));
  }

  clear(key: string): void {
    for (const listener of this.#dispatcher.getListeners(toName(key)))
      this.#dispatcher.removeListener(listener);
  }

  /** Throws if one of the callbacks is declared `async`. */
  refuseAsync(key: string, asyncMethod: string): void {
    const found = this.#dispatcher
      .getListeners(toName(key))
      .find(({ listener }) => listener && this.#async.has(listener));
    if (found) throw cannotWait(`${found.name} of ${show(key)} is async`, asyncMethod);
  }

  call(key: string, args: readonly unknown[], options: CallOptions = {}): unknown[] {
    return this.#dispatcher.dispatch(new Round(args, options, false), toName(key)).results;
  }

  async callAsync(
    key: string,
    args: readonly unknown[],
    options: CallOptions = {},
  ): Promise<unknown[]> {
    return (await this.#dispatcher.dispatchAsync(new Round(args, options, true), toName(key)))
      .results;
  }

  #listenerFor(callback: Callback): (round: Round, name: string) => unknown {
    return upsert(this.#listeners, callback, () => {
      const listener = (round: Round, eventName: string): unknown => {
        const { asyncMethod } = round.options;
        const result = callback(...round.args);
        if (isThenable(result) && round.isAwaited) {
          return Promise.resolve(result).then((value) => {
            round.take(value);
          });
        }
        if (isThenable(result) && asyncMethod !== undefined) {
          this.#background.run(
            () => result,
            () => ({ event: round.options.event ?? round.args, eventName, listener: undefined }),
          );
          throw cannotWait(
            `${show(callback)} of ${show(eventName)} returned a promise`,
            asyncMethod,
          );
        }
        round.take(result);
        return undefined;
      };
      if (isDeclaredAsync(callback)) this.#async.add(listener);
      return Object.defineProperty(listener, 'name', { value: callback.name });
    });
  }
}

export function cannotWait(problem: string, instead: string): CarillonError {
  return new CarillonError(
    'ASYNC_LISTENER',
    `${problem}, and this call cannot wait. Use ${instead}.`,
  );
}

/** Any text may be a key, so what a dispatcher would read as a pattern is escaped. */
function toName(key: string): string {
  return key.replaceAll('%', '%25').replaceAll('*', '%2A') || '%';
}

function checkCallbacks(key: string, given: readonly unknown[]): readonly Callback[] {
  const wrong = given.findIndex((each) => typeof each !== 'function');
  if (given.length > 0 && wrong === -1) return given as readonly Callback[];
  throw new CarillonError(
    'INVALID_LISTENER',
    `A listener of ${show(key)} must be a function, not ${show(given[wrong])}.`,
  );
}
