import { CarillonError } from '../errors';
import type { PluginHost } from '../plugin';
import { Entry } from '../registry/entry';
import { show } from '../support/wording';
import { Chain, type Runtime } from './chain';
import type { Router } from './router';
import { Run } from './run';

export function createPluginHost(runtime: Runtime, router: Router): PluginHost {
  return {
    dispatcher: runtime.dispatcher,

    async call(listener, event, eventName) {
      const entry = Entry.describedBy(listener);
      if (entry.spent || entry.method?.receiver.isBound() === false) {
        const why = entry.spent ? 'it has had its one call' : 'its service was unbound';
        throw new CarillonError(
          'UNKNOWN_LISTENER',
          `Cannot call the listener ${show(entry.name)}: ${why}. Ask getListeners() for the current ones.`,
        );
      }
      const chain = new Chain(runtime, router.find(event, eventName).chain.id, [entry]);
      await new Run(chain, event, 'direct').async();
    },

    reportError(error, context) {
      runtime.background.report(error, context);
    },
  };
}
