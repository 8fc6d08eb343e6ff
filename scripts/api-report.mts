// Compares the public types of every entry point with api/carillon.api.md. `--update` rewrites it.
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { Extractor, ExtractorConfig, ExtractorLogLevel } from '@microsoft/api-extractor';
import ts from 'typescript';

const root = path.join(import.meta.dirname, '..');
const manifest = path.join(root, 'package.json');
const entry = path.join(root, 'build/api.d.ts');

/** One module for all entry points, so that a type that several share is reported once. */
function writeEntry(): string[] {
  const { exports } = JSON.parse(readFileSync(manifest, 'utf8')) as {
    exports: Record<string, { types?: string }>;
  };
  const files = Object.values(exports).flatMap(({ types }) => types ?? []);
  const lines = files.map((file) => {
    const name = path.basename(file, '.d.ts');
    return `export * as ${name === 'index' ? 'carillon' : `carillon_${name.replace('-', '_')}`} from '../dist/${name}';`;
  });
  // The report does not follow a `declare module`.
  lines.push(`export { QueueListenerOptions } from '../dist/queue/listener-options';`);
  writeFileSync(entry, lines.join('\n'));
  return files.map((file) => path.join(root, file));
}

function undocumentedIn(files: string[]): string[] {
  const program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext });
  const checker = program.getTypeChecker();
  return files
    .flatMap((file) =>
      checker.getExportsOfModule(
        checker.getSymbolAtLocation(program.getSourceFile(file) as ts.SourceFile) as ts.Symbol,
      ),
    )
    .filter(
      (symbol) => checker.getAliasedSymbol(symbol).getDocumentationComment(checker).length === 0,
    )
    .map(({ name }) => name);
}

const undocumented = undocumentedIn(writeEntry());
const quiet = { default: { logLevel: ExtractorLogLevel.None, addToApiReportFile: false } };
const config = ExtractorConfig.prepare({
  configObjectFullPath: undefined,
  packageJsonFullPath: manifest,
  configObject: {
    projectFolder: root,
    mainEntryPointFilePath: entry,
    newlineKind: 'lf',
    compiler: {
      overrideTsconfig: {
        files: [entry],
        compilerOptions: { module: 'nodenext', target: 'esnext', types: ['node'] },
      },
    },
    apiReport: {
      enabled: true,
      reportFileName: 'carillon',
      reportFolder: path.join(root, 'api'),
      reportTempFolder: path.join(root, 'build'),
      includeForgottenExports: true,
    },
    messages: { extractorMessageReporting: quiet, tsdocMessageReporting: quiet },
  },
});
const { succeeded } = Extractor.invoke(config, {
  localBuild: process.argv.includes('--update'),
  printApiReportDiff: true,
});

if (undocumented.length > 0)
  console.error(`These exports have no doc comment: ${undocumented.join(', ')}.`);
if (!succeeded) console.error('If the change is meant, run "npm run api -- --update".');
process.exitCode = succeeded && undocumented.length === 0 ? 0 : 1;
