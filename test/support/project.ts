import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { transformSync } from 'esbuild';

const ROOT = path.join(__dirname, '..', '..');
const folders = [];

afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** Compiles TypeScript with legacy decorators, as an application's build would. */
export function built(source, format = 'cjs') {
  const tsconfigRaw = { compilerOptions: { experimentalDecorators: true } };
  return transformSync(source, {
    loader: 'ts',
    target: 'es2022',
    keepNames: true,
    format,
    tsconfigRaw,
  }).code;
}

export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    writeFileSync(path.join(folder, name), content);
  }
}

/** An application in a temporary folder, with Carillon, Inversify and `packages` linked in. */
export function project(files, packages = []) {
  // Brackets and a space, which a glob or a URL would trip over.
  const folder = realpathSync(mkdtempSync(path.join(tmpdir(), 'my app (1)-')));
  folders.push(folder);
  writeFiles(folder, files);
  mkdirSync(path.join(folder, 'node_modules'), { recursive: true });
  symlinkSync(ROOT, path.join(folder, 'node_modules', 'carillon'));
  for (const name of new Set(['inversify', globalThis.INVERSIFY, ...packages])) {
    symlinkSync(path.join(ROOT, 'node_modules', name), path.join(folder, 'node_modules', name));
  }

  const node = (args, env = {}) => {
    const options = {
      cwd: folder,
      encoding: 'utf8',
      timeout: 60_000,
      env: { PATH: process.env.PATH, ...env },
    };
    const { status, stdout, stderr } = spawnSync(process.execPath, args, options);
    return { status, stdout, stderr };
  };
  return {
    path: (name = '') => path.join(folder, name),
    write: (more) => writeFiles(folder, more),
    node,
    carillon: (args, env?) => node([path.join(ROOT, 'dist/cli/bin.js'), ...args], env),
  };
}
