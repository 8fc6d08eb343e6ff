import { runInThisContext } from 'node:vm';
import { Event } from 'carillon';

export interface Order extends Event {
  readonly amount: number;
}

export interface Tally {
  total: number;
  on(event: Order): unknown;
}

export interface Topic {
  readonly name: string;
  readonly type: new () => Order;
  readonly event: Order;
  readonly listeners: readonly (new () => Tally)[];
}

export interface Shape {
  readonly events: number;
  readonly listeners: number;
  readonly async?: boolean;
  /** Listeners count into one shared sum, as instances are not kept. */
  readonly transient?: boolean;
}

/** Events and listener classes, and the check that every listener did its work. */
export class Workload {
  readonly topics: readonly Topic[];
  readonly #instances: Tally[] = [];
  readonly #shared = { total: 0, built: 0 };

  constructor(readonly shape: Shape) {
    this.topics = Array.from({ length: shape.events }, (_, index) => this.#topic(index));
  }

  get built(): number {
    return this.#shared.built;
  }

  /** Throws unless each listener heard its share of `dispatches`, made in rotation. */
  verify(dispatches: number): void {
    const { events, listeners, transient } = this.shape;
    const totals = transient ? [this.#shared.total] : this.#instances.map(({ total }) => total);
    const expected = transient ? dispatches * listeners : dispatches / events;
    const isComplete = transient === true || totals.length === events * listeners;
    if (!isComplete || totals.some((total) => total !== expected)) {
      throw new Error(`Expected totals of ${expected}, but got ${totals.slice(0, 10).join()}.`);
    }
  }

  // Each class is compiled from source of its own, as in an application. Classes from one
  // expression would share V8's type feedback, and so flatter or hurt contenders at random.
  #topic(index: number): Topic {
    const { listeners, async, transient } = this.shape;
    const name = `topic${index}.happened`;
    const event = `class Event${index} extends Event { static eventName = '${name}'; amount = 1; }`;
    const listener = (rank: number): string => `class Listener${index}x${rank} {
      total = 0;
      constructor() { shared.built++; ${transient ? '' : 'instances.push(this);'} }
      ${async ? 'async' : ''} on(event) { ${transient ? 'shared' : 'this'}.total += event.amount; }
    }`;
    const source = [event, ...Array.from({ length: listeners }, (_, rank) => listener(rank))];
    const [type, ...classes] = (
      runInThisContext(`(Event, shared, instances) => [${source.join()}]`) as (
        ...args: unknown[]
      ) => [Topic['type'], ...Topic['listeners']]
    )(Event, this.#shared, this.#instances);
    return { name, type, event: new type(), listeners: classes };
  }
}

/** `items[index]`, for an index that is known to be in range. */
export function at<T>(items: readonly T[], index: number): T {
  return items[index] as T;
}
