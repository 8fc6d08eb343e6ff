// A symbol that is set only on a stop, so that a new event holds nothing but its own data:
// it serializes and compares cleanly, and costs no more to create than a plain class.
const STOPPED = Symbol('stopped');

/**
 * The base for events that a listener can stop.
 *
 * @example
 * class OrderPlaced extends Event {
 *   constructor(readonly orderId: string) { super(); }
 * }
 */
export class Event {
  declare private [STOPPED]?: true;

  /** Keeps the event from the listeners that have not run yet. */
  stopPropagation(): void {
    this[STOPPED] = true;
  }

  isPropagationStopped(): boolean {
    return this[STOPPED] === true;
  }
}

export function isStopped(event: object): boolean {
  const stoppable = event as Partial<Pick<Event, 'isPropagationStopped'>>;
  return typeof stoppable.isPropagationStopped === 'function' && stoppable.isPropagationStopped();
}
