import { isThenable, type Members, missingMethod, serviceFailed } from '@carillon/toolbox';
import type { DiscoveredService } from '../discovery/discover-services';

/** The service's instance, or a promise of it. `who` is named if it cannot be built. */
export function buildService(service: DiscoveredService, who: string): unknown {
  const fail = (cause: unknown): never => {
    throw serviceFailed(who, cause);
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
  throw missingMethod(who, built, method);
}
