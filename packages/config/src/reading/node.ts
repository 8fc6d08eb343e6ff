import path from 'node:path';
import { CarillonError, show, suggest } from '@carillon/toolbox';

export interface Place {
  /** An absolute path. */
  readonly file: string;
  readonly line: number;
}

export type Scalar = string | number | boolean | null;
export type Pair = readonly [key: Node, value: Node];

/** A value in a configuration file, which knows where it stands. */
export class Node {
  constructor(
    readonly place: Place,
    readonly value: Scalar | readonly Node[] | ReadonlyMap<string, Pair>,
    /** Whether `!tagged_iterator` stands before it. */
    readonly isIterator = false,
  ) {}

  get list(): readonly Node[] | undefined {
    return Array.isArray(this.value) ? (this.value as readonly Node[]) : undefined;
  }

  get map(): ReadonlyMap<string, Pair> | undefined {
    return this.value instanceof Map ? (this.value as ReadonlyMap<string, Pair>) : undefined;
  }

  /** A list's items. Nothing counts as an empty list, and a lone value as a list of one. */
  get items(): readonly Node[] {
    return this.list ?? (this.value === null ? [] : [this]);
  }

  /** A map's pairs. Nothing, and `[]`, count as an empty map. */
  pairs(what: string): ReadonlyMap<string, Pair> {
    this.refuseIterator();
    if (this.value === null || this.list?.length === 0) return new Map();
    if (!this.map) throw this.mistake(`${what} must be a map of "key: value", not ${this.shown}.`);
    return this.map;
  }

  /** A map's values by key. Unknown keys go to `report`, with their `advice`; a key with no value counts as absent. */
  fields<Key extends string>(
    what: string,
    known: readonly Key[],
    report: (mistake: CarillonError) => void,
    advice: Readonly<Record<string, string>> = {},
  ): Partial<Record<Key, Node>> {
    const fields: Partial<Record<string, Node>> = {};
    for (const [name, [key, value]] of this.pairs(what)) {
      if (!known.includes(name as Key)) {
        const help =
          (Object.hasOwn(advice, name) ? ` ${String(advice[name])}` : suggest(name, known)) ||
          ` The keys are ${known.join(', ')}.`;
        report(key.mistake(`${what} has no key ${show(name)}.${help}`));
      } else if (value.value !== null) {
        fields[name] = value;
      }
    }
    return fields;
  }

  /** The same without its `!tagged_iterator`. */
  get plain(): Node {
    return new Node(this.place, this.value);
  }

  refuseIterator(): void {
    if (this.isIterator) throw this.mistake('!tagged_iterator can stand only among arguments.');
  }

  get shown(): string {
    if (this.list) return 'a list';
    return this.map ? 'a map' : show(this.value);
  }

  mistake(problem: string, cause?: unknown): CarillonError {
    return mistakeAt(this.place, problem, cause);
  }
}

export function mistakeAt({ file, line }: Place, problem: string, cause?: unknown): CarillonError {
  const message = `${shortPath(file)}:${line}: ${problem}`;
  return new CarillonError('INVALID_CONFIG', message, cause === undefined ? {} : { cause });
}

export function shortPath(file: string): string {
  const relative = path.relative(process.cwd(), file);
  return relative.startsWith('..') ? file : relative;
}
