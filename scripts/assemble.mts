// Lays the compiled packages out as the one package `carillon`. Their imports of each other become
// relative paths, so that a tarball or git install needs no `@carillon/*` from a registry.
import {
  chmodSync,
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import path from 'node:path';
import { buildSync } from 'esbuild';

const root = path.join(import.meta.dirname, '..');
const SCHEMA = 'services.schema.json';
/** A member that sibling packages need, which rules out `stripInternal`, and that users must not. */
const INTERNAL = /^ *\/\*\* @internal \*\/\n.*;\n/gm;
const SIBLING = /(['"])@carillon\/([\w-]+)(?:\/([\w-]+))?\1/g;
const dist = path.join(root, 'dist');

/** Copies what `sources` compiled to. Going by the sources leaves out the output of deleted ones. */
function copyCompiled(sources: string, compiled: string, destination: string): void {
  for (const source of readdirSync(sources, { recursive: true, encoding: 'utf8' })) {
    if (!source.endsWith('.ts')) continue;
    for (const extension of ['.js', '.d.ts']) {
      const file = source.replace(/\.ts$/, extension);
      const target = path.join(destination, file);
      const toDist = path.relative(path.dirname(target), dist).replaceAll(path.sep, '/') || '.';
      const built = readFileSync(path.join(compiled, file), 'utf8');
      const text = extension === '.d.ts' ? built.replace(INTERNAL, '') : built;
      mkdirSync(path.dirname(target), { recursive: true });
      writeFileSync(
        target,
        text.replace(
          SIBLING,
          (_, quote: string, name: string, file: string | undefined) =>
            `${quote}${toDist}/${name}/${file ?? 'index'}.js${quote}`,
        ),
      );
    }
  }
}

/** Makes CommonJS of a file that hands on an ES module, which a default Jest cannot load. */
function bundle(source: string, libraries: readonly string[]): void {
  const licences = libraries.map(
    (name) =>
      `/*! ${name}\n${readFileSync(path.join(root, 'node_modules', name, 'LICENSE'), 'utf8')}*/`,
  );
  buildSync({
    absWorkingDir: root,
    entryPoints: [source],
    outfile: source.replace('/src/', '/dist/').replace(/\.ts$/, '.js'),
    bundle: true,
    platform: 'node',
    target: 'node20',
    banner: { js: licences.join('\n') },
  });
}

bundle('packages/queue/src/payload/devalue.ts', ['devalue']);
bundle('packages/multipart/src/parser.ts', ['@remix-run/multipart-parser', '@remix-run/headers']);
rmSync(dist, { recursive: true, force: true });
copyCompiled(path.join(root, 'src'), path.join(root, 'build'), dist);
for (const name of readdirSync(path.join(root, 'packages'))) {
  const folder = path.join(root, 'packages', name);
  copyCompiled(path.join(folder, 'src'), path.join(folder, 'dist'), path.join(dist, name));
}
chmodSync(path.join(dist, 'cli', 'bin.js'), 0o755);
copyFileSync(path.join(root, 'packages/config', SCHEMA), path.join(root, SCHEMA));
