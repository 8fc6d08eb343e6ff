/** How a listener is queued. Times are in milliseconds. */
export interface QueueOptions<E extends object = object> {
  readonly name: string;
  /** How often the job is tried before it is kept as failed. Default: 5. */
  readonly attempts?: number | undefined;
  /** The wait before the second attempt, which doubles each time. Default: 1000. */
  readonly backoff?: number | undefined;
  /** The longest wait between attempts. Default: none. */
  readonly maxBackoff?: number | undefined;
  /** From 0 to 1: the most by which chance shortens a wait between attempts. Default: 0. */
  readonly jitter?: number | undefined;
  /** The wait before the first attempt. Default: 0. */
  readonly delay?: number | undefined;
  /**
   * Fails an attempt that takes longer, and aborts its job's `signal`. A listener that ignores that
   * runs on beside the next attempt. Default: none.
   */
  readonly timeout?: number | undefined;
  /**
   * Gives an event's key. No second job is stored while this listener has an unfinished one with
   * it. A job that failed for good is finished.
   */
  readonly dedupe?: { keyOf(event: E): string | number | bigint }['keyOf'] | undefined; // as a method, so that any event's options fit `QueueOptions`
}

/** What this package adds to `ListenerOptions`. */
export interface QueueListenerOptions<E extends object = object> {
  /**
   * Has a worker run the listener. Needs the plugin `QueuedListeners`.
   *
   * - The producer asks `when`, never builds the service, and stores the event as it is in this
   *   listener's turn. So the listener cannot stop or change the original. It continues the
   *   producer's OpenTelemetry trace.
   * - `dispatch` refuses it, as it does an async listener. With `background`, nothing waits for the
   *   storing, whose failure goes to `onError`.
   * - Its name must be unique on the queue, and its event class needs its own `eventName`. It
   *   cannot have `once`, nor listen to a `ValueEvent`.
   * - A job is kept as failed when its attempts are used up, when it throws a `DoNotRetryError`,
   *   when over 10 workers have died under it, or when its version, listener or event is unknown.
   */
  readonly queue?: string | QueueOptions<NoInfer<E>> | undefined;
  /**
   * Inside `afterCommit`, holds the listener until that resolves. Needs `QueuedListeners`.
   *
   * It cannot have `once`, listen to a `ValueEvent`, or have `background` unless it has `queue`.
   */
  readonly afterCommit?: boolean | undefined;
}

declare module '@carillon/core' {
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- merges with the core's
  interface PluginOptions<E extends object> extends QueueListenerOptions<E> {}
}

export const QUEUE_OPTIONS = ['queue', 'afterCommit'] as const;
