import { CarillonError, isThenable, type Members, messageOf, show } from '@carillon/core';
import type { DiscoveredService } from './discovery';

/** The service's instance, or a promise of it. `who` is named if it cannot be built. */
export function buildService(service: DiscoveredService, who: string): unknown {
  const fail = (cause: unknown): never => {
    const message = `${who} could not be built: ${messageOf(cause)}`;
    throw cause instanceof CarillonError && cause.code === 'SERVICE_STARTING'
      ? new CarillonError('SERVICE_STARTING', message, { cause })
      : new CarillonError('SERVICE_FAILED', message, { cause });
  };
  try {
    const built = service.resolve();
    return isThenable(built) ? Promise.resolve(built).catch(fail) : built;
  } catch (cause) {
    return fail(cause);
  }
}

/** Calls a method of what `buildService` gave, once that is there. */
export function callService(
  built: unknown,
  method: string | symbol,
  args: readonly unknown[],
  who: string,
): unknown {
  if (isThenable(built)) return built.then((instance) => callService(instance, method, args, who));
  const target = (built as Members | null | undefined)?.[method];
  if (typeof target === 'function') return Reflect.apply(target, built, args);
  throw new CarillonError(
    'MISSING_METHOD',
    `${who} cannot be called: ${show(built)} has no method ${show(method)}. Check what its binding and activation hooks return.`,
  );
}
