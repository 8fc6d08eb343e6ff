import {
  type Background,
  type Entry,
  type ListenerSource,
  Mistakes,
  type SourcePort,
} from '@carillon/core';
import type { Plan, ListenerTable } from './listener-table';

/** Keeps one dispatcher's registry in step with the container. */
export class RegistryUpdater implements ListenerSource {
  #port!: SourcePort;
  #applied: Plan | undefined;
  /** Retired entries stay here, which is what keeps them from being added again. */
  #entries: readonly Entry[] = [];

  constructor(
    readonly name: string | undefined,
    readonly background: Background,
    readonly wiring: ListenerTable,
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

    const wanted = plan.wires
      .filter(({ declaration }) => declaration.dispatcher === this.name)
      .map(({ definition }) => definition);
    let added = wanted;
    if (this.#entries.length > 0) {
      const missing = new Set(wanted);
      this.#entries = this.#entries.filter((entry) => {
        const isWanted = missing.delete(entry.definition);
        if (!isWanted) registry.remove(entry);
        return isWanted;
      });
      added = [...missing];
    }

    const mistakes = new Mistakes();
    mistakes.addAll(plan.mistakes);
    this.#entries = this.#entries.concat(registry.add(added, mistakes));
    this.#applied = plan;
  }
}
