import { realpath } from 'node:fs/promises';
import { CarillonError, messageOf, show } from '@carillon/toolbox';
import { resolveFile } from '../modules/modules';
import { type Node, type Pair, shortPath } from './node';
import type { Parameters } from '../resolving/parameters';
import { parse } from './parse';
import { at, type Report } from '../report';
import { readText } from './text';

const FILE_KEYS = ['$schema', 'imports', 'parameters', 'services'] as const;

/** Reads a file and all that it imports, each once. */
export class Files {
  /** The `services` of each file, imported ones first, so that later ones override. */
  readonly sections: ReadonlyMap<string, Pair>[] = [];
  /** False if a file could not be read, so that a name missing from the rest proves nothing. */
  isComplete = true;
  readonly #seen = new Set<string>();

  constructor(
    private readonly parameters: Parameters,
    private readonly report: Report,
  ) {}

  async read(file: string, importers: readonly string[] = []): Promise<void> {
    const { report } = this;
    this.#seen.add(file);
    const text = await report.attemptAsync(() => readOrExplain(file));
    const root = text === undefined ? undefined : parse(file, text, report);
    const fields = report.attempt(() => root?.fields('The file', FILE_KEYS, report.note));
    if (!fields) {
      this.isComplete = false;
      return;
    }

    const { imports, parameters, services } = fields;
    const define = (): void => {
      report.attempt(() => {
        for (const [name, [, value]] of parameters?.pairs('"parameters"') ?? [])
          this.parameters.define(name, value);
      });
    };
    // First for the paths of the imports, and again to override what those define.
    define();
    for (const item of imports?.map?.size === 0 ? [] : (imports?.items ?? [])) {
      const imported = await report.attemptAsync(() => this.#locate(item, [...importers, file]));
      if (imported === undefined) this.isComplete = false;
      else if (!this.#seen.has(imported)) await this.read(imported, [...importers, file]);
    }
    define();
    this.sections.push(report.attempt(() => services?.pairs('"services"')) ?? new Map());
  }

  async #locate(item: Node, importers: readonly string[]): Promise<string> {
    const resource = item.map
      ? item.fields('An import', ['resource'], this.report.note).resource
      : item;
    if (!resource) throw item.mistake('an import needs a file, as in { resource: other.yaml }.');
    const specifier = this.parameters.text(resource, 'An import');
    const file = await realpath(
      await at(resource, () => resolveFile(specifier, resource.place.file)),
    );
    if (!importers.includes(file)) return file;
    const cycle = [...importers.slice(importers.indexOf(file)), file].map(shortPath).join(' -> ');
    // The cycle hides no file, so the other checks can go on.
    this.report.add(resource.mistake(`the imports form a cycle: ${cycle}. Drop one of them.`));
    return file;
  }
}

async function readOrExplain(file: string): Promise<string> {
  try {
    return await readText(file);
  } catch (cause) {
    if (cause instanceof CarillonError) throw cause;
    throw new CarillonError(
      'INVALID_CONFIG',
      `Cannot read ${show(shortPath(file))}: ${messageOf(cause)}`,
      { cause },
    );
  }
}
