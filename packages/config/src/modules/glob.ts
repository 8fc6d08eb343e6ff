import { existsSync } from 'node:fs';
import path from 'node:path';
import { glob } from 'tinyglobby';
import { isFolder } from './locate';

export interface Expansion {
  /** The folder at which the pattern's fixed part ends. */
  readonly base: string;
  /** Whether the whole pattern is a path that exists, such as an empty folder. */
  readonly isPath: boolean;
  /** In a stable order, with those inside each folder that matches. */
  readonly files: readonly string[];
}

/** As much of a pattern as exists is a path, whatever its characters. `spell` gives the globs for the rest. */
export async function expand(
  pattern: string,
  folder: string,
  spell: (rest: string) => string[] = (rest) => [rest],
): Promise<Expansion> {
  const segments = pattern
    .replaceAll('\\', '/')
    .replace(/(?<=.)\/+$/, '')
    .split('/');
  const startOf = (count: number): string =>
    path.resolve(folder, segments.slice(0, count).join('/') || (count > 0 ? '/' : '.'));
  let fixed = segments.length;
  while (fixed > 0 && !existsSync(startOf(fixed))) fixed--;
  const [start, rest] = [startOf(fixed), segments.slice(fixed).join('/')];
  const isPath = rest === '';
  if (!isFolder(start)) return { base: path.dirname(start), isPath, files: isPath ? [start] : [] };

  const files = await glob(isPath ? '**' : [...spell(rest), `${rest}/**/*`], {
    cwd: start,
    expandDirectories: false,
    ignore: '**/node_modules/**',
  });
  return { base: start, isPath, files: files.sort().map((file) => path.join(start, file)) };
}
