/** How a listener is queued. Times are in milliseconds. */
export interface QueueOptions {
  readonly name: string;
  /** How often the job is tried before it is kept as failed. Default: 5. */
  readonly attempts?: number | undefined;
  /** The wait before the second attempt, which doubles each time. Default: 1000. */
  readonly backoff?: number | undefined;
  /** The wait before the first attempt. Default: 0. */
  readonly delay?: number | undefined;
  /** Fails an attempt that takes longer, and aborts its job's `signal`. Default: none. */
  readonly timeout?: number | undefined;
}

/** What this package adds to `ListenerOptions`. */
export interface QueueListenerOptions {
  /** Has a worker run the listener. Needs the plugin `QueuedListeners`. */
  readonly queue?: string | QueueOptions | undefined;
  /** Inside `afterCommit`, holds the listener until that resolves. Needs `QueuedListeners`. */
  readonly afterCommit?: boolean | undefined;
}

declare module '@carillon/core' {
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- merges with the core's
  interface PluginOptions extends QueueListenerOptions {}
}

export const QUEUE_OPTIONS = ['queue', 'afterCommit'] as const;
