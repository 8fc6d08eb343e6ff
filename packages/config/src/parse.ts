import { type Mistakes, show } from '@carillon/core';
import * as yaml from 'yaml';
import { mistakeAt, Node, type Pair, type Place, type Scalar } from './node';

/** Counted with every alias written out, as a few nested aliases can stand for billions. */
const MAX_VALUES = 200_000;
const MAX_DEPTH = 64;

const TOO_DEEP = `values are nested more than ${MAX_DEPTH} deep. Flatten them.`;

const HINTS: Partial<Record<yaml.ErrorCode, string>> = {
  TAB_AS_INDENT: 'Indent with spaces.',
  BAD_SCALAR_START: "Put the value in quotes, as in '@mailer' or '%name%'.",
  MULTIPLE_DOCS: 'Keep to one document, without a second "---".',
  TAG_RESOLVE_FAILED: 'YAML "!tags" are not supported.',
};

/** Parses YAML, and so JSON too. Gives nothing where the text cannot be understood. */
export function parse(file: string, text: string, mistakes: Mistakes): Node | undefined {
  const lineCounter = new yaml.LineCounter();
  const placeOf = (offset = 0): Place => ({
    file,
    line: Math.max(1, lineCounter.linePos(offset).line),
  });
  // The library's own check for repeated keys takes quadratic time.
  const document = yaml.parseDocument(text, {
    lineCounter,
    prettyErrors: false,
    uniqueKeys: false,
    schema: 'core',
    resolveKnownTags: false,
    merge: false,
  });

  const problems = [...document.errors, ...document.warnings.filter(({ code }) => code in HINTS)];
  const told = new Set<number>();
  for (const { code, message, pos } of problems) {
    const place = placeOf(pos[0]);
    if (told.has(place.line)) continue;
    told.add(place.line);
    const hint = HINTS[code] ?? 'Check the indentation, brackets and quotes here and just above.';
    const problem = `${message.replace(/; please use .*|\.$/, '')}. ${hint}`;
    mistakes.add(mistakeAt(place, code === 'RESOURCE_EXHAUSTION' ? TOO_DEEP : problem));
  }
  if (problems.length > 0) return undefined;
  return mistakes.attempt(() =>
    new Converter(placeOf, mistakes).convert(document.contents, placeOf()),
  );
}

/** Turns the library's tree into `Node`s, with aliases and `<<` merges resolved. */
class Converter {
  readonly #anchors = new Map<string, { node: Node; size: number; height: number } | undefined>();
  #size = 0;
  #deepest = 0;

  constructor(
    private readonly placeOf: (offset?: number) => Place,
    private readonly mistakes: Mistakes,
  ) {}

  convert(source: unknown, near: Place, depth = 0): Node {
    if (!yaml.isNode(source)) return new Node(near, null);
    const place = this.placeOf(source.range?.[0]);
    if (yaml.isAlias(source)) {
      const anchored = this.#anchors.get(source.source);
      if (!anchored) {
        throw mistakeAt(
          place,
          `the alias *${source.source} needs a complete &${source.source} above it.`,
        );
      }
      this.#spend(anchored.size, depth + anchored.height, place);
      return anchored.node;
    }

    const before = { size: this.#size, deepest: this.#deepest };
    this.#deepest = 0;
    this.#spend(1, depth, place);
    if (source.anchor) this.#anchors.set(source.anchor, undefined);
    const node = new Node(place, this.#valueOf(source, place, depth + 1));
    const anchored = { node, size: this.#size - before.size, height: this.#deepest - depth };
    if (source.anchor) this.#anchors.set(source.anchor, anchored);
    this.#deepest = Math.max(this.#deepest, before.deepest);
    return node;
  }

  #valueOf(source: yaml.Node, place: Place, depth: number): Node['value'] {
    if (yaml.isSeq(source)) return source.items.map((item) => this.convert(item, place, depth));
    if (!yaml.isMap(source)) return (source as yaml.Scalar<Scalar>).value;

    const pairs = new Map<string, Pair>();
    const merged: Node[] = [];
    for (const item of source.items) {
      const key = this.convert(item.key, place, depth);
      const value = this.convert(item.value, key.place, depth);
      if (typeof key.value === 'object')
        throw key.mistake(`a key must be a name, not ${key.shown}.`);
      const name = String(key.value);
      const [earlier] = pairs.get(name) ?? [];
      if (name === '<<') merged.push(...value.items);
      else if (!earlier) pairs.set(name, [key, value]);
      else
        this.mistakes.add(
          key.mistake(`${show(name)} is on line ${earlier.place.line} already. Keep one.`),
        );
    }
    for (const [name, pair] of merged.flatMap((each) => [...each.pairs('What "<<" merges')])) {
      if (!pairs.has(name)) pairs.set(name, pair);
    }
    return pairs;
  }

  #spend(size: number, depth: number, place: Place): void {
    this.#size += size;
    this.#deepest = Math.max(this.#deepest, depth);
    if (depth > MAX_DEPTH) throw mistakeAt(place, TOO_DEEP);
    if (this.#size > MAX_VALUES) {
      throw mistakeAt(
        place,
        `with its aliases written out, the file has more than ${MAX_VALUES} values. Use fewer.`,
      );
    }
  }
}
