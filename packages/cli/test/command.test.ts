import { version } from '../../../package.json';
import { built, project } from '../../../test/support/project';
import { APP, STACK_FRAME } from './support';

jest.setTimeout(60_000);

const { carillon } = project({
  'app.js': built(APP),
  'app.mjs': built(APP, 'esm'),
  'app.ts': APP,
  'scoped.js': `${built(APP)}
    const start = module.exports.default;
    module.exports = { default: start, scope({ container }) {
      const child = new container.constructor({ parent: container });
      child.bind('db').toConstantValue(1);
      return child;
    } };`,
  'typo.js': `module.exports = new (require('carillon').EventDispatcher)();
    for (const name of ['paid', 'payd']) module.exports.addListener(name, () => {});`,
  'throws.js': "throw new Error('no database');",
  'exits.js': 'process.exit(0);',
  'several.js': "throw new AggregateError([new Error('refused')]);",
  'wrong.js': 'exports.dispatcher = 1;',
  'pending.js': 'module.exports = () => new Promise(() => {});',
  'late.js':
    "module.exports = () => new Promise(() => setImmediate(() => { throw new Error('later'); }));",
});

describe('lint', () => {
  test.each(['app.js', 'app.mjs', './app'])('passes a sound application in %s', (app) => {
    expect(carillon(['lint', '--app', app])).toMatchObject({
      status: 0,
      stdout: 'No problems found.\n',
    });
  });

  test.each([
    [
      { NO_DB: '1' },
      /^error The listener Billing cannot be built: .*"db".*\[SERVICE_FAILED\]\n\n1 error, 0 warnings\.\n$/,
    ],
    [
      { NO_JOBS: '1' },
      /^error Listener Billing.report: there is no dispatcher "jobs".*\[UNKNOWN_DISPATCHER\]/,
    ],
  ])('exits 1 under %j', (env, output) => {
    expect(carillon(['lint', '--app', 'app.js'], env)).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(output),
    });
  });

  test("takes the module's scope for a request's container", () => {
    expect(carillon(['lint', '--app', 'scoped.js'], { NO_DB: '1' }).status).toBe(0);
  });

  test('exits 0 on warnings alone', () => {
    expect(carillon(['lint', '--app', 'typo.js'])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('0 errors, 1 warning.'),
    });
  });
});

test.each(['commonjs', 'module'])(
  "loads a TypeScript application of type %s through the app's tsx",
  (type) => {
    const files = {
      'package.json': JSON.stringify({ type }),
      'server/tsconfig.json': '{ "compilerOptions": { "experimentalDecorators": true } }',
      'server/app.ts': APP,
    };
    expect(project(files, ['tsx']).carillon(['lint', '--app', 'server/app.ts'])).toEqual({
      status: 0,
      stdout: 'No problems found.\n',
      stderr: 'starting\n',
    });
  },
);

test('prints its version and help', () => {
  expect(carillon(['--version'])).toEqual({ status: 0, stdout: `${version}\n`, stderr: '' });
  expect(carillon(['--help'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('make:subscriber'),
  });
  expect(carillon(['lint', '--help'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('--app'),
  });
});

test.each([
  [[], 2, 'Usage:'],
  [['lnit'], 2, 'Did you mean lint?'],
  [['lint'], 2, '--app <module>'],
  [['lint', '--app', 'ap.js'], 2, 'Did you mean "app.js"?'],
  [
    ['debug:event-dispatcher', '--app', 'app.js', '--format', 'xml'],
    2,
    'text, json, markdown, mermaid',
  ],
  [['lint', '--app', 'app.ts'], 1, 'npm install --save-dev tsx'],
  [['lint', '--app', 'throws.js'], 1, 'throws.js failed: no database'],
  [['lint', '--app', 'exits.js'], 1, 'ended the process'],
  [['lint', '--app', 'several.js'], 1, 'failed: refused'],
  [['lint', '--app', 'wrong.js'], 1, 'Export the dispatcher'],
  [['lint', '--app', 'pending.js'], 1, 'never settled'],
  [['lint', '--app', 'late.js'], 1, 'later'],
])('given %j exits %i, with no stack trace', (args, status, words) => {
  const result = carillon(args);
  expect(result).toEqual({ status, stdout: '', stderr: expect.stringContaining(words) });
  expect(result.stderr).not.toMatch(STACK_FRAME);
});

test('shows the stack trace under --verbose', () => {
  expect(carillon(['lint', '--app', 'throws.js', '--verbose']).stderr).toMatch(/at .*throws\.js:1/);
});
