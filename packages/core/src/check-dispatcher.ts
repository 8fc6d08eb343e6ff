import { CarillonError } from './errors';
import { EventDispatcher } from './event-dispatcher';
import { show } from './support/wording';

/** For functions that need the dispatcher's plugins, which an immutable view does not have. */
export function checkDispatcher(given: unknown, where: string): EventDispatcher {
  if (given instanceof EventDispatcher) return given;
  throw new CarillonError(
    'INVALID_ARGUMENT',
    `${where}: pass the dispatcher itself, not ${show(given)}.`,
  );
}
