import type { EventDispatcher } from '../event-dispatcher';
import type { PluginHost } from '../plugin';

export type Reporter = Pick<PluginHost, 'reportError'>;

/** The way to a dispatcher's `onError`, without staying on as a plugin, which would slow it. */
export function reporterOf(dispatcher: EventDispatcher): Reporter {
  let reporter: Reporter | undefined;
  const leave = dispatcher.use({ attach: (host) => void (reporter = host) });
  leave();
  return reporter as Reporter;
}
