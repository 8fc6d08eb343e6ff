import type { DepthGuard } from '@carillon/toolbox';
import type { EventDispatcher } from '../event-dispatcher';
import { type EventId, labelOf } from '../events/key';
import type { ListenerDescription } from '../listener';
import type { Plugin } from '../plugin';
import type { Entry } from '../registry/entry';
import type { Registry } from '../registry/registry';
import type { Background } from './background';
import { unownedOption } from './failures';
import type { PluginList } from './plugin-list';

/** The parts of a dispatcher that running a chain needs. */
export interface Runtime {
  readonly dispatcher: EventDispatcher;
  readonly registry: Registry;
  readonly plugins: PluginList;
  readonly background: Background;
  readonly depth: DepthGuard;
}

/** The listeners that one key reaches, in call order. A change makes a new chain. */
export class Chain {
  readonly name: string;
  readonly plugins: readonly Plugin[];
  /** The first listener that `dispatch` has to refuse. */
  readonly firstAsync: Entry | undefined;
  #descriptions: readonly ListenerDescription[] | undefined;

  constructor(
    readonly runtime: Runtime,
    readonly id: EventId,
    readonly entries: readonly Entry[],
  ) {
    this.name = labelOf(id);
    this.plugins = runtime.plugins.all;
    this.firstAsync = entries.find((entry) => entry.needsAwaiting);
    for (const entry of entries) {
      const option = Object.keys(entry.options).find((it) => !(it in runtime.plugins.optionRules));
      if (option !== undefined) throw unownedOption(entry, this.name, option);
    }
  }

  get descriptions(): readonly ListenerDescription[] {
    return (this.#descriptions ??= Object.freeze(this.entries.map((entry) => entry.description)));
  }
}
