import type { Adapter, Binding, CacheObserver } from '../adapters/adapter';
import { Construction, stillStarting } from './construction';

/** One synchronous request to a container. */
interface Resolution {
  readonly adapter: Adapter;
  /** Whether a listener needs the result. Other requests are observed, but never changed. */
  readonly isForListener: boolean;
  /** May build a singleton by other means, and tells whether it did. */
  readonly divert: ((singleton: Binding) => boolean) | undefined;
  started?: Construction[];
}

// The state of the call stack, and so shared by all containers; it holds nothing between calls.
let running: Resolution | undefined;
const constructions = new WeakMap<Binding, Construction>();
const observedContainers = new WeakSet<Adapter>();

/** Containers with a transient that may await, as a part of any service that depends on it. */
const withAwaitingTransients = new WeakSet<Adapter>();

const observer: CacheObserver = {
  reading(binding) {
    // Snapshots and unbinds read the cache too.
    if (!running) return;
    const construction = constructions.get(binding);
    if (construction && !construction.isDone) {
      if (running.isForListener && construction.needsCaller) throw stillStarting(binding);
      construction.join();
    } else if (binding.cached === undefined && !running.divert?.(binding)) {
      const started = new Construction(binding, mayAwait(running.adapter, binding));
      constructions.set(binding, started);
      (running.started ??= []).push(started);
    }
  },
  stored(binding, value) {
    constructions.get(binding)?.suspend(value);
  },
  isReporting: () => running?.isForListener ?? false,
};

/**
 * Follows the singletons that `adapter`'s container builds, whoever asks for them. Inversify does
 * not, and answers a request for one that is half built with a second instance or a deadlock.
 */
export function observeContainer(adapter: Adapter, beforeEach?: () => void): void {
  if (observedContainers.has(adapter) && !beforeEach) return;
  observedContainers.add(adapter);
  adapter.wrapResolutions((resolve) => {
    beforeEach?.();
    const divert = running?.adapter === adapter ? running.divert : undefined;
    return within({ adapter, isForListener: observer.isReporting(), divert }, resolve);
  });
}

export function isResolving(): boolean {
  return running !== undefined;
}

export function observeBindings(adapter: Adapter, bindings: Iterable<Binding>): void {
  for (const binding of bindings) {
    if (!binding.isSingleton) {
      if (adapter.mayAwait(binding)) withAwaitingTransients.add(adapter);
    } else if (binding.kind !== 'constant' && binding.cached === undefined) {
      binding.observe(observer);
    }
  }
}

/** A scope's container is not looked through; its requests run in an AsyncLocalStorage anyway. */
export function observeScope(adapter: Adapter): void {
  withAwaitingTransients.add(adapter);
  observeContainer(adapter);
  observeBindings(adapter, adapter.ownBindings());
}

export function mayAwait(adapter: Adapter, binding: Binding): boolean {
  return withAwaitingTransients.has(adapter) || adapter.mayAwait(binding);
}

export function resolveForListener(
  adapter: Adapter,
  binding: Binding,
  divert: Resolution['divert'],
): unknown {
  return within({ adapter, isForListener: true, divert }, () => adapter.resolve(binding));
}

function within<T>(resolution: Resolution, resolve: () => T): T {
  const outer = running;
  running = resolution;
  try {
    return resolve();
  } finally {
    running = outer;
    // Whatever is still running here has thrown.
    for (const construction of resolution.started?.reverse() ?? []) construction.suspend(undefined);
  }
}
