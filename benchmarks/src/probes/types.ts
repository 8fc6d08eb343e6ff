import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { millisecondsFor } from '../statistics';

/** Seconds to load TypeScript and check a builder of this many handlers, each with a call. */
export async function timeMediatorTypes(handlers: number): Promise<number> {
  const each = (line: (index: number) => string): string =>
    Array.from({ length: handlers }, (_, index) => line(index)).join('\n');
  const file = path.join(__dirname, 'mediator-sample.ts');
  writeFileSync(
    file,
    `import { MediatorBuilder } from 'carillon/mediator';
    ${each((i) => `class M${i} { field${i} = ${i}; }`)}
    const mediator = new MediatorBuilder()${each((i) => `.addHandler(M${i}, (m) => ({ answer${i}: m.field${i} }))`)}.build();
    ${each((i) => `mediator.handle(new M${i}()).answer${i} satisfies number;`)}`,
  );
  const time = await millisecondsFor(async () => {
    const ts = (await import('typescript')).default;
    const options = {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      module: ts.ModuleKind.NodeNext,
    };
    assert.equal(ts.getPreEmitDiagnostics(ts.createProgram([file], options)).length, 0);
  });
  return time / 1000;
}
