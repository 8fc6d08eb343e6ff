import {
  type Background,
  type Entry,
  type ListenerDefinition,
  type ListenerSource,
  Mistakes,
  type SourcePort,
} from '@carillon/core';
import type { Plan, Wiring } from './wiring';

/** Keeps one dispatcher's registry in step with the container. */
export class Feed implements ListenerSource {
  #port!: SourcePort;
  #applied: Plan | undefined;
  /** Retired entries stay here, which is what keeps them from being added again. */
  readonly #entries = new Map<ListenerDefinition, Entry>();

  constructor(
    readonly name: string | undefined,
    readonly background: Background,
    readonly wiring: Wiring,
  ) {}

  connect(port: SourcePort): void {
    this.#port = port;
  }

  /** Goes live, once the first `refresh` has passed. */
  start(): void {
    this.wiring.catalog.onStale(() => {
      this.#port.invalidate();
    });
    this.#port.start();
  }

  refresh(): void {
    const { plan } = this.wiring;
    if (plan === this.#applied) return;
    const { registry } = this.#port;

    const added = new Set<ListenerDefinition>();
    for (const { declaration, definition } of plan.wires) {
      if (declaration.dispatcher === this.name) added.add(definition);
    }
    for (const [definition, entry] of this.#entries) {
      if (added.delete(definition)) continue;
      registry.remove(entry);
      this.#entries.delete(definition);
    }

    const mistakes = new Mistakes();
    mistakes.addAll(plan.mistakes);
    for (const entry of registry.add([...added], mistakes))
      this.#entries.set(entry.definition, entry);
    this.#applied = plan;
  }
}
