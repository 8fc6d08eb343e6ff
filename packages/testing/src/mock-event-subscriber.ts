import { EventDispatcher } from '@carillon/core';
import { classOf, isObject, show, upsert } from '@carillon/toolbox';

type Handler = (...args: unknown[]) => void;

/**
 * A listener that remembers its calls. It fits a dispatcher, `node:events` and `EventTarget` alike.
 *
 * @example
 * const mock = new MockEventSubscriber();
 * dispatcher.addListener(OrderPlaced, mock.handle);
 */
export class MockEventSubscriber {
  #calls: { readonly name: string; readonly args: readonly unknown[] }[] = [];
  readonly #named = new Map<string, Handler>();

  /** Needs no binding. */
  readonly handle: Handler = (...args) => {
    this.#calls.push({ name: nameIn(args), args });
  };

  get hitCount(): number {
    return this.#calls.length;
  }

  /** The arguments of each call. */
  get calls(): (readonly unknown[])[] {
    return this.#calls.map(({ args }) => args);
  }

  /** The name of each call's event. */
  get order(): string[] {
    return this.#calls.map(({ name }) => name);
  }

  /** A `handle` whose calls go by `name` in `order`, as `node:events` tells a listener no name. */
  handleAs(name: string): Handler {
    return upsert(this.#named, name, () => (...args) => {
      this.#calls.push({ name, args });
    });
  }

  reset(): void {
    this.#calls = [];
  }
}

function nameIn([event, name, dispatcher]: readonly unknown[]): string {
  if (dispatcher instanceof EventDispatcher) return name as string;
  if (!isObject(event)) return '(unnamed)';
  if ('currentTarget' in event && typeof event.type === 'string') return event.type;
  const type = classOf(event);
  return type ? show(type) : '(unnamed)';
}
