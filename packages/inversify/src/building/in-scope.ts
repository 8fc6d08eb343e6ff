import { isThenable } from '@carillon/toolbox';
import type { Adapter } from '../adapters/adapter';
import type { Binding } from '../adapters/binding';
import type { Frame } from './frames';
import type { Scopes } from './scopes';

/**
 * Runs `work` in a new child container, and then ends that. The first error is thrown, be it of the
 * work or of a deactivation, and each later one goes to `report`.
 */
export async function runInNewScope<T>(
  scopes: Scopes,
  work: (child: Adapter) => Promise<T>,
  report: (error: unknown) => void,
): Promise<T> {
  const child = scopes.root.createChild(scopes);
  const tasks = new Set<Promise<unknown>>();
  const frame: Frame = { scope: scopes.scopeOf(child), tasks };
  const errors: unknown[] = [];
  const fail = (error: unknown): undefined => void errors.push(error);

  const result = await scopes.run(frame, async () => {
    const outcome = await work(child).catch(fail);
    // A deactivation may dispatch, and so start more listeners and build more services.
    for (;;) {
      while (tasks.size > 0) await Promise.all(tasks);
      const binding = lastBuilt(child);
      if (!binding) return outcome;
      await deactivate(child, binding).catch(fail);
    }
  });
  // A timer or a connection that was made in the scope keeps the frame, but not the child.
  frame.scope = scopes.scopeOf(scopes.root);
  errors.slice(1).forEach((error) => {
    report(error);
  });
  if (errors.length > 0) throw errors[0];
  return result as T;
}

/** A service goes before its dependencies, which were ready first. Plain constants go last. */
function lastBuilt({ store }: Adapter): Binding | undefined {
  const rank = ({ construction, readyAt }: Binding): number => (construction ? Infinity : readyAt);
  return store
    .all()
    .filter(({ isCached, isDeactivating }) => isCached && !isDeactivating)
    .sort((a, b) => rank(a) - rank(b))
    .at(-1);
}

async function deactivate(child: Adapter, binding: Binding): Promise<void> {
  binding.beginDeactivation();
  // A start that failed left nothing to deactivate, and whoever asked for it has had the error.
  const { cached } = binding;
  const [start] = isThenable(cached) ? await Promise.allSettled([cached]) : [];
  if (start?.status !== 'rejected') await child.deactivate(binding);
}
