import { CarillonError, show } from '@carillon/toolbox';
import type { PluginHost } from '../plugin';
import { Entry } from '../registry/entry';
import { Chain, type Runtime } from './chain';
import type { ChainCache } from './chain-cache';
import { Run } from './run';

export function createPluginHost(runtime: Runtime, chains: ChainCache): PluginHost {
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
      const chain = new Chain(runtime, chains.find(event, eventName).chain.id, [entry]);
      const run = new Run(chain, event, 'direct');
      await run.async(() => run.loopAsync(0));
    },

    reportError(error, context) {
      runtime.background.report(error, context);
    },
  };
}
