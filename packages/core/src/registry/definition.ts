import { CarillonError, type Class, isDeclaredAsync, show } from '@carillon/toolbox';
import type { Listener } from '../listener';

/** What a receiver resolves to where the running scope has let go of its service. */
export const UNBOUND = Symbol('unbound');

/** Supplies the object that a listener's method is called on. */
export interface Receiver {
  /** The identifier in the container, for a service. */
  readonly id?: unknown;
  /** Whether each call gets an object of its own. */
  readonly isTransient?: boolean;
  /** False once the service has left its container. */
  isBound(): boolean;
  /** The object that every call shares, if there is one yet. Builds nothing. */
  peek(): object | undefined;
  /** The object for one call, or a promise of it. Calls `onBuild` if it has to be built. */
  resolve(onBuild?: () => void): unknown;
}

export interface MethodTarget {
  readonly class: Class | undefined;
  readonly method: string | symbol;
  readonly receiver: Receiver;
}

/** One listener, not yet checked. Functions, decorators, subscriber maps and tags all become this. */
export interface ListenerDefinition {
  readonly key: unknown;
  readonly options: unknown;
  /** Used where the options give no `name`. */
  readonly name: string;
  readonly async: boolean;
  readonly target: Listener<never> | MethodTarget;
  /** Breaks ties in priority. Default: after all that is registered. */
  readonly position?: number | undefined;
  /** Called when the listener is removed for good: by hand, by `once` or by its signal. */
  readonly onRetire?: (() => void) | undefined;
}

export function fixedReceiver(object: object): Receiver {
  return { isBound: () => true, peek: () => object, resolve: () => object };
}

export function defineFunction(
  key: unknown,
  listener: unknown,
  options: unknown,
): ListenerDefinition {
  checkFunction(listener, 'addListener()', key);
  return { key, options, name: show(listener), async: isDeclaredAsync(listener), target: listener };
}

export function checkFunction(
  listener: unknown,
  where: string,
  key: unknown,
): asserts listener is Listener<never> {
  if (typeof listener === 'function') return;
  throw new CarillonError(
    'INVALID_LISTENER',
    `${where}: the listener for ${show(key)} must be a function, not ${show(listener)}. ` +
      'For an object whose methods listen, use addSubscriber() and removeSubscriber().',
  );
}
