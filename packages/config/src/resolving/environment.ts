import { show, suggest } from '@carillon/toolbox';
import type { Node } from '../reading/node';
import { isWhole, toBoolean, toNumber } from '../reading/scalars';
import { readText } from '../reading/text';

/** Gives nothing for a text that it cannot read. `resolve` fills in a text's parameters. */
type Reader = (text: string, resolve: (text: string) => string) => unknown;

const READERS: Readonly<Record<string, Reader>> = {
  string: (text) => text,
  bool: toBoolean,
  float: toNumber,
  int: (text) => (Number.isSafeInteger(toNumber(text)) ? Number(text) : undefined),
  json: (text) => orNothing(() => readJson(text)),
  csv: readCsv,
  file: (file) => orNothing(() => readText(file)),
  trim: (text) => text.trim(),
  resolve: (text, resolve) => orNothing(() => resolve(text)),
};

const PROBLEMS: Readonly<Record<string, string>> = {
  file: 'names no text file of at most 1 MiB that can be read. Correct its value.',
  resolve:
    'has a "%" that starts no usable parameter. Write "%%" for a percent sign, or drop the "resolve:".',
  json: 'is no valid json, or has a number that would lose digits. Correct its value.',
};

/** What `%env(NAME)%` or `%env(json:file:NAME)%` asks for. */
export interface Variable {
  readonly name: string;
  /** Applies the readers from right to left. Its error leaves the text out, as that may be a secret. */
  read(text: string, resolve: (text: string) => string): unknown;
}

export function readVariable(placeholder: string, node: Node): Variable | undefined {
  const [, chain, name] = /^env\((?:(.*):)?([^:]+)\)$/.exec(placeholder) ?? [];
  if (name === undefined) return undefined;
  const types = chain?.split(':').reverse() ?? [];
  const unknown = types.findLast((type) => !Object.hasOwn(READERS, type));
  if (unknown !== undefined) {
    const known = Object.keys(READERS);
    const help =
      unknown === 'default'
        ? ` Give the default as the parameter "env(${name})".`
        : suggest(unknown, known) || ` The types are ${known.join(', ')}.`;
    throw node.mistake(`there is no type ${show(unknown)}.${help}`);
  }
  const step = (resolve: (text: string) => string) => (value: unknown, type: string) => {
    const result = typeof value === 'string' ? READERS[type]?.(value, resolve) : undefined;
    if (result !== undefined) return result;
    const problem = PROBLEMS[type] ?? `is no valid ${type}. Correct its value.`;
    throw node.mistake(`the environment variable ${name} ${problem}`);
  };
  return { name, read: (text, resolve) => types.reduce<unknown>(step(resolve), text) };
}

/** The error of any of these could show a part of the text. */
function orNothing(read: () => unknown): unknown {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function readJson(text: string): unknown {
  const value: unknown = JSON.parse(text);
  const tokens = text.match(/"(?:[^"\\]+|\\.)*"|-?\d[\d.eE+-]*/g) ?? [];
  return tokens.every((it) => it.startsWith('"') || isWhole(it, Number(it))) ? value : undefined;
}

/** One line of values. One in double quotes may hold commas, and `""` for a quote. */
function readCsv(text: string): string[] | undefined {
  const field = /(?:\s*"((?:[^"]|"")*)"\s*|(?!\s*")([^,]*))(,|$)/y;
  const line = text.replace(/\r?\n$/, '');
  const values: string[] = [];
  while (line !== '') {
    const [, quoted, plain = '', separator] = field.exec(line) ?? [];
    if (separator === undefined) return undefined;
    values.push(quoted?.replaceAll('""', '"') ?? plain);
    if (separator === '') break;
  }
  return values;
}
