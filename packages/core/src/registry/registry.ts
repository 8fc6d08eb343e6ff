import { type Mistakes, MultiMap } from '@carillon/toolbox';
import type { PluginList } from '../dispatch/plugin-list';
import { checkForCycles } from './cycle-check';
import type { ListenerDefinition } from './definition';
import { Entry } from './entry';
import { KeyIndex } from './key-index';
import { SignalWatcher } from './signal-watcher';

/** The listeners of one dispatcher. Every change goes through here. */
export class Registry {
  readonly index = new KeyIndex();
  readonly #byFunction = new MultiMap<unknown, Entry>();
  readonly #signals = new SignalWatcher<Entry>((entry) => {
    this.retire(entry);
  });
  #lastPosition = Number.MIN_SAFE_INTEGER;
  #sequence = 0;

  constructor(
    private readonly plugins: PluginList,
    private readonly onChange: (entry: Entry) => void,
  ) {}

  /** Adds every definition, or none: throws all of `mistakes`, with any that it finds itself. */
  add(definitions: readonly ListenerDefinition[], mistakes: Mistakes): Entry[] {
    const entries: Entry[] = [];
    try {
      for (const definition of definitions) {
        mistakes.attempt(() => entries.push(this.#file(definition)));
      }
      checkForCycles(this.index, entries, mistakes);
      this.plugins.validate(entries, () => this.entries(), mistakes);
      mistakes.throwIfAny();
    } catch (error) {
      for (const entry of entries) this.index.delete(entry);
      throw error;
    }
    for (const entry of entries) this.#activate(entry);
    return entries;
  }

  /** Takes a listener out because its source no longer has it. */
  remove(entry: Entry): boolean {
    if (!this.index.delete(entry)) return false;
    this.#byFunction.delete(entry.listener, entry);
    if (entry.options.signal) this.#signals.unwatch(entry.options.signal, entry);
    this.onChange(entry);
    return true;
  }

  /** Takes a listener out for good, so that its source does not bring it back. */
  retire(entry: Entry): void {
    if (this.remove(entry)) entry.definition.onRetire?.();
  }

  entries(): Entry[] {
    return [...this.index.buckets()].flatMap((bucket) => [...bucket.entries]);
  }

  entriesOf(listener: unknown): Entry[] {
    return this.#byFunction.get(listener);
  }

  #file(definition: ListenerDefinition): Entry {
    const position = definition.position ?? this.#lastPosition;
    const entry = new Entry(definition, this.plugins, position, this.#sequence++);
    this.index.add(entry);
    this.#lastPosition = Math.max(this.#lastPosition, position);
    return entry;
  }

  #activate(entry: Entry): void {
    if (entry.listener) this.#byFunction.add(entry.listener, entry);
    this.onChange(entry);
    if (entry.options.signal) this.#signals.watch(entry.options.signal, entry);
  }
}
