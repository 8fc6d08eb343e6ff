import { realpath } from 'node:fs/promises';
import path from 'node:path';
import { CarillonError, type Class, isClass, show } from '@carillon/toolbox';
import { isInjectable, mayListen } from '@carillon/inversify';
import { glob, isDynamicPattern } from 'tinyglobby';
import { loadExports, resolveFile } from './modules';
import { shortPath } from '../reading/node';

const MODULE = /(?<!\.d)\.[cm]?[jt]s$/;

/** The modules that a glob, a folder or a package name stands for, in a stable order. */
export async function findModules(
  resource: string,
  exclude: readonly string[],
  folder: string,
): Promise<string[]> {
  const excludes = exclude.map((pattern) => pattern.replaceAll('\\', '/'));
  // An exclusion counts from `folder`, and unless it starts with a dot, from the resource too.
  const excluded = new Set(
    (
      await Promise.all(
        excludes.filter((it) => !it.startsWith('**')).map((it) => expand(it, [], folder)),
      )
    ).flat(),
  );
  const all = await expand(
    resource.replaceAll('\\', '/'),
    excludes.filter((it) => !it.startsWith('.')),
    folder,
  );
  if (all.length > 0)
    return Promise.all(all.filter((file) => !excluded.has(file)).map((file) => realpath(file)));
  if (!isDynamicPattern(resource) && !resource.startsWith('.')) {
    return [await resolveFile(resource, path.join(folder, 'services'))];
  }
  throw new CarillonError(
    'INVALID_CONFIG',
    `the resource ${show(resource)} matches no module from ${shortPath(folder) || '.'}. Check the path, and that the project is built.`,
  );
}

/** The injectable or listening classes that a module exports. */
export async function servicesIn(file: string): Promise<Class[]> {
  const exported = Object.values(await loadExports(file));
  return exported.filter(isClass).filter((type) => isInjectable(type) || mayListen(type));
}

async function expand(
  pattern: string,
  ignore: readonly string[],
  folder: string,
): Promise<string[]> {
  // The glob starts at its fixed part, so that `**` in an exclusion need not match a `..`.
  const segments = pattern.replace(/\/$/, '').split('/');
  const dynamic = segments.findIndex((segment) => isDynamicPattern(segment));
  const isFile = dynamic === -1 && MODULE.test(pattern);
  const fixed = segments.splice(0, dynamic === -1 ? segments.length - Number(isFile) : dynamic);
  const cwd = path.resolve(folder, fixed.join('/'));
  const files = await glob(segments.join('/') || '**', {
    cwd,
    absolute: true,
    ignore: [...ignore, '**/node_modules/**'],
  });
  return files.filter((file) => MODULE.test(file)).sort();
}
