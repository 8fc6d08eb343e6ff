import { styleText } from 'node:util';
import { messageOf } from '@carillon/toolbox';

type Style = Parameters<typeof styleText>[0];

/** A mistake that is told in one message, without a stack trace. */
export class UserError extends Error {
  constructor(
    message: string,
    readonly exitCode: 1 | 2 = 1,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** Makes what `check` throws a mistake in the command's arguments. */
export function checkUsage(check: () => unknown): void {
  try {
    check();
  } catch (cause) {
    throw new UserError(messageOf(cause), 2, { cause });
  }
}

// Bound now, because the application's own output is sent to the error stream.
const writeOut = process.stdout.write.bind(process.stdout);

let writeFailure: NodeJS.ErrnoException | undefined;

export function write(text: string): void {
  writeOut(text, (error) => (writeFailure ??= error ?? undefined));
}

export function print(text: string): void {
  write(`${text}\n`);
}

export function warn(text: string): void {
  process.stderr.write(`${text}\n`);
}

/** Keeps what the application prints out of a listing that is being piped. */
export function divertOutput(): void {
  process.stdout.write = process.stderr.write.bind(process.stderr);
}

let hasExited = false;

export function isLeaving(): boolean {
  return hasExited;
}

/** Ends the process once all is written, whatever the application holds open. */
export async function exit(code: number): Promise<never> {
  hasExited = true;
  await new Promise((resolve) => writeOut('', resolve));
  // A reader such as `head` may leave early.
  const failure = writeFailure?.code === 'EPIPE' ? undefined : writeFailure;
  if (failure) warn(`error: cannot write the output: ${failure.message}`);
  await new Promise((resolve) => process.stderr.write('', resolve));
  process.exit(failure && code === 0 ? 1 : code);
}

export function paint(style: Style, text: string): string {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  const isWanted = FORCE_COLOR ? FORCE_COLOR !== '0' : process.stdout.isTTY && TERM !== 'dumb';
  return isWanted && !NO_COLOR ? styleText(style, text, { validateStream: false }) : text;
}

/** Spells out control characters, so that a name cannot act on the terminal. */
export function printable(text: string): string {
  return text.replace(
    /\p{Cc}/gu,
    (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}

/** Lines up cells in columns: numbers to the right, and the columns of `texts` to the left. */
export function table(
  headings: readonly string[],
  rows: readonly (readonly string[])[],
  texts: readonly number[],
): string {
  const cells = [headings, ...rows].map((row) => row.map(printable));
  const widths = headings.map((_, column) =>
    cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  const [head = '', ...body] = cells.map((row) =>
    `  ${row.map((cell, column) => cell[texts.includes(column) ? 'padEnd' : 'padStart'](widths[column] ?? 0)).join('  ')}`.trimEnd(),
  );
  return [paint('dim', head), ...body].join('\n');
}
