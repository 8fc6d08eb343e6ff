/** The stopped events that are frozen or sealed, and so cannot hold the flag. Made at the first. */
let stoppedAndFrozen: WeakSet<Event> | undefined;

/**
 * The base for events that a listener can stop, also when they are frozen. Any other object with an
 * `isPropagationStopped()` method can be stopped too.
 *
 * @example
 * class OrderPlaced extends Event {
 *   constructor(readonly orderId: string) { super(); }
 * }
 */
export class Event {
  // Defined only on a stop, and hidden, so that an event holds nothing but its own data: it
  // serializes and compares cleanly. A symbol key would double the time of a hot dispatch.
  declare private readonly propagationStopped?: true;

  /** Keeps the event from the listeners that have not run yet. */
  stopPropagation(): void {
    if (!Reflect.defineProperty(this, 'propagationStopped', { value: true }))
      (stoppedAndFrozen ??= new WeakSet()).add(this);
  }

  isPropagationStopped(): boolean {
    return this.propagationStopped === true || (stoppedAndFrozen?.has(this) ?? false);
  }
}
