// `npm run bench -- [--rounds N] [case…]` prints Markdown tables, and exits 1 on a missed target.
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { type Case, CASES } from './cases';
import { median } from './statistics';

const figure = (value: number): string =>
  value.toLocaleString('en', { maximumSignificantDigits: 3 });

function measure(caseName: string, { probes }: Case, rounds: number): Map<string, number[]> {
  const results = new Map(Object.keys(probes).map((name) => [name, [] as number[]]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, values] of round % 2 ? [...results].reverse() : results) {
      const args = ['--expose-gc', path.join(__dirname, 'probe.js'), caseName, name];
      values.push(Number(execFileSync(process.execPath, args, { encoding: 'utf8' })));
    }
  }
  return results;
}

function report({ title, unit, targets }: Case, results: ReadonlyMap<string, number[]>): void {
  const medianOf = (name: string): number => median(results.get(name) ?? []);
  console.log(
    `\n### ${title}\n\n| | Median, ${unit} | Range | Target |\n| --- | --: | --: | --- |`,
  );
  for (const [name, values] of results) {
    const verdicts = targets
      .filter(({ of }) => of === name)
      .map((target) => {
        const [base] = target.over?.toSorted((a, b) => medianOf(a) - medianOf(b)) ?? [];
        const value = base === undefined ? medianOf(name) : medianOf(name) / medianOf(base);
        const isMet = 'most' in target ? value <= target.most : value >= target.least;
        const bound = 'most' in target ? `≤ ${target.most}` : `≥ ${target.least}`;
        if (!isMet) process.exitCode = 1;
        const ratio = base === undefined ? '' : `${value.toFixed(2)}× ${base}: `;
        return `${ratio}${isMet ? 'meets' : 'MISSES'} ${bound}`;
      });
    const range = `${figure(Math.min(...values))}–${figure(Math.max(...values))}`;
    console.log(`| ${name} | ${figure(medianOf(name))} | ${range} | ${verdicts.join('; ')} |`);
  }
}

const { values, positionals } = parseArgs({
  options: { rounds: { type: 'string', default: '5' } },
  allowPositionals: true,
});
const rounds = Number(values.rounds);
const unknown = positionals.find((name) => !Object.hasOwn(CASES, name));
if (unknown !== undefined || !(Number.isInteger(rounds) && rounds > 0)) {
  console.error(`Usage: npm run bench -- [--rounds N] [${Object.keys(CASES).join(' | ')}]…`);
  process.exit(2);
}

console.log(
  `Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model ?? 'CPU'}, ${rounds} rounds`,
);
for (const [name, each] of Object.entries(CASES)) {
  if (positionals.length === 0 || positionals.includes(name))
    report(each, measure(name, each, rounds));
}
