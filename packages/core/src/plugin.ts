import type { EventDispatcher } from './event-dispatcher';
import type { EventKey } from './events/key';
import type { ListenerDescription } from './listener';

/** One dispatch. Every hook gets the same object for it, so it can key a `WeakMap`. */
export interface Dispatch {
  readonly event: object;
  readonly eventName: string;
  /** The name that the event goes by, or its class where it has none. */
  readonly key: EventKey;
  /** The listeners that the event is on its way to, in call order. */
  readonly listeners: readonly ListenerDescription[];
  /** Whether listeners are awaited, as under `dispatchAsync`. */
  readonly async: boolean;
  /** Set where listeners may overlap, as under `dispatchAll`. */
  readonly concurrent?: true;
  /** Whether a plugin is calling one listener by itself, through `PluginHost.call`. */
  readonly direct: boolean;
  readonly dispatcher: EventDispatcher;
}

/**
 * Why a listener was not called: propagation was `stopped`, an `error` ended the dispatch, its
 * `when` said no, its `once` was used up, its service was `unbound` meanwhile, or a `plugin`
 * held it back.
 */
export type SkipReason = 'stopped' | 'error' | 'when' | 'once' | 'unbound' | 'plugin';

/** Where an error arose that has no caller to reach. */
export interface ErrorContext {
  readonly event: object;
  readonly eventName: string;
  readonly listener: ListenerDescription | undefined;
  /** What the event was part of, such as `GET /orders/7` or a queued job. */
  readonly during?: string;
  /**
   * Set where a queued job has failed for good. `getFailed` may not list it yet, as this comes
   * first.
   */
  readonly final?: boolean;
}

/** What a plugin can ask of a dispatcher that it is attached to. */
export interface PluginHost {
  readonly dispatcher: EventDispatcher;
  /**
   * Calls one listener and awaits it, as a `direct` dispatch that the plugins see. The stop flag,
   * `when` and `background` do not apply, and the listener's error rejects the promise.
   */
  call(listener: ListenerDescription, event: object, eventName?: string): Promise<void>;
  /** Hands an error to the dispatcher's `onError`. */
  reportError(error: unknown, context: ErrorContext): void;
}

/**
 * Extends a dispatcher. Every member is optional, and the first plugin is the outermost.
 *
 * A wrapper may return a promise only where `dispatch.async` is set or the listener is in the
 * background. An error from `onSkip` or `onBuild` goes to `onError`.
 *
 * @example
 * dispatcher.use({
 *   wrapListener(listener, dispatch, next) {
 *     console.log(`${dispatch.eventName} reached ${listener.name}`);
 *     return next();
 *   },
 * });
 */
export interface Plugin {
  /**
   * Called once for each dispatcher that the plugin joins, after discovery. May return its
   * clean-up, which runs when the result of `use` is called.
   */
  // eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- the clean-up is optional
  attach?(host: PluginHost): void | (() => void);

  /**
   * Narrows the plugin to some listeners, and to the dispatches that reach one of those. All others
   * cost what they do without it. The answer for a listener must not change. Default: all.
   */
  appliesTo?(listener: ListenerDescription): boolean;

  /** Listener options that this plugin owns. Without an owner, an option is an error. */
  readonly listenerOptions?: readonly string[];
  /** Gets all listeners that use those options whenever more arrive, and returns what is wrong. */
  validate?(listeners: readonly ListenerDescription[]): Iterable<string>;
  /** Return true to have `dispatch` refuse a listener as if it were declared `async`. */
  isAsync?(listener: ListenerDescription): boolean;

  /** `next` runs the listeners, and returns a promise when `dispatch.async` is set. */
  wrapDispatch?(dispatch: Dispatch, next: () => unknown): unknown;
  /**
   * Runs after `when`. `next` builds the service if need be, calls the listener, and returns what
   * it returns. The wrapper's result counts as the listener's.
   */
  wrapListener?(listener: ListenerDescription, dispatch: Dispatch, next: () => unknown): unknown;

  onSkip?(listener: ListenerDescription, dispatch: Dispatch, reason: SkipReason): void;
  /** The listener's service had to be built for this call. */
  onBuild?(listener: ListenerDescription, dispatch: Dispatch): void;
}
