import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { CarillonError, isObject, type Members, messageOf, show, suggest } from '@carillon/toolbox';
import { shortPath } from '../reading/node';

/** The nearest file of this name, in the folder of `start` or above it. */
export function findUp(name: string, start: string): string | undefined {
  const folder = path.dirname(start);
  if (existsSync(path.join(folder, name))) return path.join(folder, name);
  return folder === start ? undefined : findUp(name, folder);
}

/** Whether Node takes this file, or a `.js` file in its place, for an ES module. */
export function isEsModule(file: string): boolean {
  if (/\.[cm][jt]s$/.test(file)) return /\.m[jt]s$/.test(file);
  const manifest = findUp('package.json', file);
  if (!manifest) return false;
  return (JSON.parse(readFileSync(manifest, 'utf8').trim()) as Members).type === 'module';
}

/** Finds a file by its path from the file `from`, or else as a package that `from` can import. */
export async function resolveFile(specifier: string, from: string): Promise<string> {
  const local = path.resolve(path.dirname(from), specifier.replaceAll('\\', '/'));
  if (isFile(local)) return realpathSync(local);

  const byRequire = (): string => createRequire(from).resolve(specifier);
  const byImport = async (): Promise<string> => {
    const { resolve } = await import('import-meta-resolve');
    return fileURLToPath(resolve(specifier, pathToFileURL(from).href));
  };
  // A package can hold a class twice, once for each module system. The application's comes first.
  for (const resolve of isEsModule(from) ? [byImport, byRequire] : [byRequire, byImport]) {
    try {
      const file = await resolve();
      if (isFile(file)) return file;
    } catch {
      // Not found this way; the error below tells of both.
    }
  }

  const folder = path.dirname(local);
  const neighbours = statSync(folder, { throwIfNoEntry: false })?.isDirectory()
    ? readdirSync(folder)
    : [];
  const isPath = specifier.startsWith('.') || path.isAbsolute(specifier);
  throw invalid(
    `cannot find ${show(specifier)}: there is no file ${shortPath(local)}${isPath ? '' : ', and no such package'}.` +
      (suggest(path.basename(local), neighbours) ||
        ' Check the path, and that the project is built.'),
  );
}

/** Loads a module as the application would, so that both get the same classes. */
export async function loadModule(file: string): Promise<Members> {
  const viaImport = (): Promise<Members> => import(pathToFileURL(file).href) as Promise<Members>;
  if (isEsModule(file)) return viaImport();
  let exported: unknown;
  try {
    exported = createRequire(file)(file);
  } catch (error) {
    if (isObject(error) && error.code === 'ERR_REQUIRE_ASYNC_MODULE') return viaImport();
    throw error;
  }
  const hasDefault = isObject(exported) && 'default' in exported;
  return hasDefault ? (exported as Members) : { ...(exported as object), default: exported };
}

export async function loadExports(file: string): Promise<Members> {
  try {
    return await loadModule(file);
  } catch (cause) {
    const isUncompiled =
      /\.[cm]?ts$/.test(file) &&
      isObject(cause) &&
      (cause.name === 'SyntaxError' || cause.code === 'ERR_UNKNOWN_FILE_EXTENSION');
    const hint = isUncompiled ? '. Name the compiled file, or run under tsx.' : '';
    throw invalid(`loading ${shortPath(file)} failed: ${messageOf(cause)}${hint}`, { cause });
  }
}

/** Parts `file#Export`. A `#` at the start belongs to the file, as in a package's own imports. */
export function splitReference(reference: string): [specifier: string, name?: string] {
  const hash = reference.lastIndexOf('#');
  return hash > 0 ? [reference.slice(0, hash), reference.slice(hash + 1)] : [reference];
}

/** Whether a text is meant as a module's path, where a name would do as well. */
export function looksLikePath(text: string): boolean {
  return /^\.\.?[\\/]|[\\/].*\.[cm]?[jt]s(#|$)/.test(text);
}

/** Loads `file#Export`, or the default export of `file`. */
export async function loadExport(reference: string, from: string): Promise<unknown> {
  const [specifier, given] = splitReference(reference);
  const name = given ?? 'default';
  const exports = await loadExports(await resolveFile(specifier, from));
  const value = Object.hasOwn(exports, name) ? exports[name] : undefined;
  if (value !== undefined && (given !== undefined || typeof value === 'function')) return value;

  const names = Object.keys(exports).filter((each) => each !== 'default');
  const listing =
    names.length > 0 ? ` It exports ${names.join(', ')}.` : ' It exports nothing by name.';
  throw invalid(
    given !== undefined
      ? `${specifier} has no export ${show(name)}.${suggest(name, names) || listing}`
      : `${specifier} exports no class by default. Name one, as in ${specifier}#Name.${listing}`,
  );
}

function isFile(file: string): boolean {
  return existsSync(file) && statSync(file).isFile();
}

function invalid(problem: string, options?: { cause: unknown }): CarillonError {
  return new CarillonError('INVALID_CONFIG', problem, options);
}
