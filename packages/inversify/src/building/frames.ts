import { createAsyncContext } from '@carillon/toolbox';
import type { Adapter } from '../adapters/adapter';
import type { Binding } from '../adapters/binding';
import type { Scope } from './scope';

/** One stay in a scope. It knows nothing of the stay that it was opened from. */
export interface Frame {
  scope: Scope;
  /** The background work that the surrounding `inScope` waits for. */
  readonly tasks: Set<Promise<unknown>> | undefined;
}

/**
 * The frame that the running code is in, by bootstrapped container. One for all of those, as on
 * Node 20 and 22 each AsyncLocalStorage adds work to every promise.
 */
export const frames = createAsyncContext<ReadonlyMap<Adapter, Frame>>();

/** Leaves the scopes that a singleton outlives, until the result is called. */
export function leaveScopesFor({ store }: Binding): (() => void) | undefined {
  const before = frames?.getStore();
  if (!frames || !before || !store) return undefined;
  frames.enterWith(new Map([...before].filter(([root]) => !root.stores.includes(store))));
  return () => {
    frames.enterWith(before);
  };
}
