// Copies each example's YAML files beside its compiled code, which tsc does not do.
import { cpSync, readdirSync } from 'node:fs';
import path from 'node:path';

const examples = path.join(import.meta.dirname, '../examples');
for (const example of readdirSync(examples)) {
  const [sources, built] = ['src', 'dist'].map((it) => path.join(examples, example, it)) as [
    string,
    string,
  ];
  for (const file of readdirSync(sources).filter((it) => it.endsWith('.yaml')))
    cpSync(path.join(sources, file), path.join(built, file));
}
