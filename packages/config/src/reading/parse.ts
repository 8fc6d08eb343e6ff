import type { Mistakes } from '@carillon/toolbox';
import * as yaml from 'yaml';
import { Converter, TOO_DEEP } from './converter';
import { mistakeAt, type Node, type Place } from './node';

const HINTS: Partial<Record<yaml.ErrorCode, string>> = {
  BAD_SCALAR_START: "Put the value in quotes, as in '@mailer' or '%name%'.",
  MULTIPLE_DOCS: 'Keep to one document, without a second "---".',
  TAG_RESOLVE_FAILED: 'YAML "!tags" are not supported.',
};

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
  // The parser describes what these lead to, often lines away, rather than the cause.
  const slips = problems.length > 0 ? findSlips(text) : [];
  for (const { line, problem } of slips) mistakes.add(mistakeAt({ file, line }, problem));
  const told = new Set<number>();
  for (const { code, message, pos } of slips.length > 0 ? [] : problems) {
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

function findSlips(text: string): { line: number; problem: string }[] {
  // JSON may be indented with tabs.
  const slips = /^\{/m.test(text) ? SLIPS : [TAB_INDENT, ...SLIPS];
  return text.split('\n').flatMap((content, index) => {
    const slip = slips.find(([pattern]) => pattern.test(content));
    return slip ? { line: index + 1, problem: slip[1] } : [];
  });
}
