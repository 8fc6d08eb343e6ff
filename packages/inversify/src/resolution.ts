import type { Adapter, Binding, CacheObserver } from './adapters/adapter';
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

const observer: CacheObserver = {
  reading(binding) {
    // Snapshots and unbinds read the cache too.
    if (!running) return;
    const construction = constructions.get(binding);
    if (construction && !construction.isDone) {
      if (running.isForListener && construction.needsCaller) throw stillStarting(binding);
      construction.join();
    } else if (binding.cached === undefined && !running.divert?.(binding)) {
      const started = new Construction(binding);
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
    if (running?.adapter === adapter) return within({ ...running, started: [] }, resolve);
    return within({ adapter, isForListener: observer.isReporting(), divert: undefined }, resolve);
  });
}

export function isResolving(): boolean {
  return running !== undefined;
}

export function observeSingletons(bindings: Iterable<Binding>): void {
  for (const binding of bindings) {
    const isBuilt = binding.cached !== undefined;
    if (binding.isSingleton && binding.kind !== 'constant' && !isBuilt) binding.observe(observer);
  }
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
