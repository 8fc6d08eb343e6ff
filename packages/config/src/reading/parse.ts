import type { Mistakes } from '@carillon/toolbox';
import * as yaml from 'yaml';
import { Converter, ITERATOR_TAGS, MAX_DEPTH, MAX_VALUES, TOO_DEEP, TOO_MANY } from './converter';
import { mistakeAt, type Node, type Place } from './node';

const HINTS: Partial<Record<yaml.ErrorCode, string>> = {
  BAD_SCALAR_START: "Put the value in quotes, as in '@mailer' or '%name%'.",
  MULTIPLE_DOCS: 'Keep to one document, without a second "---".',
  TAG_RESOLVE_FAILED: 'The only "!tag" here is !tagged_iterator.',
};

const MAX_PROBLEMS = 100;

type Source = number | [number, ...number[]] | { offset: number };

interface Problem {
  readonly code: yaml.ErrorCode;
  readonly message: string;
  readonly offset: number;
}

interface Finding {
  readonly line: number;
  readonly problem: string;
}

type Slip = readonly [line: RegExp, problem: string];

const TAB_INDENT: Slip = [
  /^ *\t\s*[^\s#]/,
  'this line is indented with a tab. Indent with spaces.',
];
const SLIPS: readonly Slip[] = [
  [
    /^[ -]*\u00A0|:\u00A0/,
    'this line has a no-break space, as from a web page. Type a plain space.',
  ],
  [/^\s*\/\//, 'a comment starts with "#" in YAML, and JSON has none. Drop the "//".'],
  [/^```/, 'this line is a Markdown fence. Drop it.'],
];

/** Parses YAML, and so JSON too. Gives nothing where the text cannot be understood. */
export function parse(file: string, text: string, mistakes: Mistakes): Node | undefined {
  const excess = findExcess(text);
  if (excess) {
    mistakes.add(mistakeAt({ file, line: excess.line }, excess.problem));
    return undefined;
  }
  const lineCounter = new yaml.LineCounter();
  const placeOf = (offset = 0): Place => ({
    file,
    line: Math.max(1, lineCounter.linePos(offset).line),
  });
  const { contents, problems } = compose(text, lineCounter);
  // The parser describes what these lead to, often lines away, rather than the cause.
  const slips = problems.length > 0 ? findSlips(text) : [];
  for (const { line, problem } of slips) mistakes.add(mistakeAt({ file, line }, problem));
  const told = new Set<number>();
  for (const { code, message, offset } of slips.length > 0 ? [] : problems) {
    const place = placeOf(offset);
    if (told.has(place.line)) continue;
    told.add(place.line);
    const hint = HINTS[code] ?? 'Check the indentation, brackets and quotes here and just above.';
    const problem = `${message.replace(/\.$/, '')}. ${hint}`;
    mistakes.add(mistakeAt(place, code === 'RESOURCE_EXHAUSTION' ? TOO_DEEP : problem));
  }
  if (problems.length > 0) return undefined;
  return mistakes.attempt(() => new Converter(placeOf, mistakes).convert(contents, placeOf()));
}

/** The parser keeps about a kilobyte for each value, so values are counted before it sees them. */
function findExcess(text: string): Finding | undefined {
  const counts = new Map<unknown, number>();
  const count = (kind: string): number => counts.get(kind) ?? 0;
  let [line, depth, isScalar] = [1, 0, false];
  for (const token of new yaml.Lexer().lex(text)) {
    const type: string | null = isScalar ? null : yaml.CST.tokenType(token);
    isScalar = type === 'scalar';
    for (let at = token.indexOf('\n'); at !== -1; at = token.indexOf('\n', at + 1)) line++;
    if (type === null || ['space', 'newline', 'comment'].includes(type)) continue;
    if (/^flow-.*-start/.test(type)) depth++;
    else if (/^flow-.*-end/.test(type)) depth = Math.max(0, depth - 1);
    if (depth > MAX_DEPTH + 1) return { line, problem: TOO_DEEP };
    const kind = /scalar$|alias/.test(type) ? 'scalar' : type;
    counts.set(kind, count(kind) + 1);
    // Each of these sums is at most the number of values in a sound file.
    const keys = Math.max(count('explicit-key-ind'), count('map-value-ind'));
    const collections = count('flow-seq-start') + count('flow-map-start');
    const items = count('seq-item-ind') + count('comma');
    if (
      Math.max(count(kind), collections + Math.max(count('scalar'), keys), items + keys) >
      MAX_VALUES
    )
      return { line, problem: TOO_MANY };
  }
  return undefined;
}

/** As `yaml.parseDocument`, which would keep an error for each character of a file that is no YAML. */
function compose(
  text: string,
  lineCounter: yaml.LineCounter,
): { contents: unknown; problems: Problem[] } {
  const problems: Problem[] = [];
  const note = (problem: Problem): void => {
    if (problems.length < MAX_PROBLEMS) problems.push(problem);
  };
  // The library's own check for repeated keys takes quadratic time.
  const composer = new yaml.Composer({
    uniqueKeys: false,
    schema: 'core',
    resolveKnownTags: false,
    merge: false,
  });
  const onError = (
    source: Source,
    code: yaml.ErrorCode,
    message: string,
    isWarning?: boolean,
  ): void => {
    const isOurs =
      code === 'TAG_RESOLVE_FAILED' && ITERATOR_TAGS.some((it) => message.endsWith(` ${it}`));
    const offset =
      typeof source === 'number' ? source : Array.isArray(source) ? source[0] : source.offset;
    if (!isOurs && (!isWarning || code in HINTS)) note({ code, message, offset });
  };
  Object.assign(composer, { onError });
  function* tokens(): Generator<yaml.CST.Token> {
    let documents = 0;
    for (const token of new yaml.Parser(lineCounter.addNewLine).parse(text)) {
      const { type, offset } = token;
      if (type === 'document' && documents++ > 0) {
        note({ code: 'MULTIPLE_DOCS', message: 'Source contains multiple documents', offset });
        return;
      }
      if (type === 'error') note({ code: 'UNEXPECTED_TOKEN', message: token.message, offset });
      else yield token;
    }
  }
  const [document] = composer.compose(tokens(), true, text.length);
  for (const { code, message, pos } of document?.errors ?? [])
    note({ code, message, offset: pos[0] });
  return { contents: document?.contents, problems };
}

function findSlips(text: string): Finding[] {
  // JSON may be indented with tabs.
  const slips = /^\{/m.test(text) ? SLIPS : [TAB_INDENT, ...SLIPS];
  return text.split('\n').flatMap((content, index) => {
    const slip = slips.find(([pattern]) => pattern.test(content));
    return slip ? { line: index + 1, problem: slip[1] } : [];
  });
}
