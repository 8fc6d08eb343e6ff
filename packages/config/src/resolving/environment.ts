import { show, suggest } from '@carillon/toolbox';
import type { Node } from '../reading/node';
import { toBoolean, toNumber } from './scalars';

const CASTS: Readonly<Record<string, (text: string) => unknown>> = {
  string: (text) => text,
  bool: toBoolean,
  float: toNumber,
  int: (text) => (Number.isSafeInteger(toNumber(text)) ? Number(text) : undefined),
  json(text): unknown {
    try {
      return JSON.parse(text);
    } catch {
      return undefined;
    }
  },
};

/** What `%env(NAME)%` or `%env(int:NAME)%` asks for. */
export interface Variable {
  readonly name: string;
  /** Converts the variable's text. Its error leaves the text out, as that may be a secret. */
  cast(text: string): unknown;
}

export function readVariable(placeholder: string, node: Node): Variable | undefined {
  const [, type = 'string', name] = /^env\((?:(.*):)?([^:]+)\)$/.exec(placeholder) ?? [];
  if (name === undefined) return undefined;
  const convert = Object.hasOwn(CASTS, type) ? CASTS[type] : undefined;
  if (!convert) {
    const known = Object.keys(CASTS);
    throw node.mistake(
      `there is no type ${show(type)}.${suggest(type, known) || ` The types are ${known.join(', ')}.`}`,
    );
  }
  return {
    name,
    cast(text) {
      const value = convert(text);
      if (value !== undefined) return value;
      throw node.mistake(
        `the environment variable ${name} is no valid ${type}. Correct its value.`,
      );
    },
  };
}
