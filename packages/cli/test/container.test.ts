import { spawnSync } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { project } from '../../../test/support/project';

jest.setTimeout(60_000);

const app = project({
  'shop.js': `class Unbuilt { constructor() { throw new Error('built'); } on() {} }
    exports.TYPES = { Mailer: Symbol('Mailer') };
    exports.Paid = class Paid {};
    exports.Csv = class Csv extends Unbuilt {};
    exports.Pdf = class Pdf extends Unbuilt {};
    exports.make = () => new Unbuilt();`,
  'services.yaml': `services:
    csv: { class: ./shop#Csv, tags: [export, { name: kernel.event_listener, event: ./shop#Paid, method: on, after: nobody }] }
    ./shop#Pdf: { shared: false, tags: [{ name: export, priority: 2, type: "a\\e[2J" }] }
    ./shop#TYPES.Mailer: { factory: ./shop#make }
    legacy: { enabled: false }`,
  'app.js': `module.exports = async () => {
      const container = new (require('inversify').Container)();
      container.bind('legacy').toConstantValue(new Map());
      await require('carillon/config').loadServices(container, 'services.yaml');
      return require('carillon').bootstrapEvents(container);
    };`,
  'plain.js': `module.exports = new (require('carillon').EventDispatcher)();`,
});
const carillon = (...args) => app.carillon([...args, '--app', 'app.js']);
const rowsOf = (...args) =>
  JSON.parse(carillon('debug:container', ...args, '--format', 'json').stdout);

test('debug:container lists every service, and builds none', () => {
  const { stdout, ...rest } = carillon('debug:container');
  expect(rest).toEqual({ status: 0, stderr: '' });
  expect(
    stdout
      .split('\n')
      .slice(0, 7)
      .map((line) => line.trim().split(/ {2,}/)),
  ).toEqual([
    ['Service', 'Class', 'Scope', 'Tags'],
    ['legacy', 'Map', 'constant', '(switched off)'],
    ['csv', 'Csv', 'singleton', 'export'],
    ["kernel.event_listener event=Paid method=on after=[ 'nobody' ]"],
    ['Pdf', 'Pdf', 'transient', 'export priority=2 type=a\\x1b[2J'],
    ['Symbol(Mailer)', '-', 'singleton'],
    ['Csv', 'alias of csv'],
  ]);
});

test('debug:container picks by identifier, by a part of one, and by tag', () => {
  const idsOf = (...args) => rowsOf(...args).map(({ id }) => id);
  expect([idsOf('Csv'), idsOf('mail'), idsOf('--tag', 'export')]).toEqual([
    ['csv', 'Csv'],
    ['Symbol(Mailer)'],
    ['Pdf', 'csv'],
  ]);
  expect(rowsOf('csv')[0].tags[1].attributes).toMatchObject({ event: 'Paid' });
});

test.each([
  [['legasy'], 'app.js', 'Did you mean "legacy"?'],
  [['--tag', 'exports'], 'app.js', 'Did you mean "export"?'],
  [[], 'plain.js', 'has no container'],
])('debug:container %j on %s fails', (args, file, words) => {
  expect(app.carillon(['debug:container', ...args, '--app', file])).toEqual({
    status: 1,
    stdout: '',
    stderr: expect.stringContaining(words),
  });
});

test('lint --format json prints the findings, and keeps its exit code', () => {
  const { status, stdout } = carillon('lint', '--format', 'json');
  expect([status, JSON.parse(stdout)]).toEqual([
    1,
    [{ severity: 'error', code: 'UNKNOWN_TARGET', message: expect.stringContaining('nobody') }],
  ]);
  expect(app.carillon(['lint', '--format', 'json', '--app', 'plain.js'])).toMatchObject({
    status: 0,
    stdout: '[]\n',
  });
});

test.each(['--help', 'outbox:sql', 'debug:container --app app.js'])(
  '%s fails if its output cannot be written',
  (command) => {
    const readOnly = openSync(app.path('plain.js'), 'r');
    const args = [app.path('node_modules/carillon/dist/cli/bin.js'), ...command.split(' ')];
    const { status, stderr } = spawnSync(process.execPath, args, {
      cwd: app.path(),
      encoding: 'utf8',
      stdio: ['ignore', readOnly, 'pipe'],
    });
    closeSync(readOnly);
    expect([status, stderr]).toEqual([1, expect.stringContaining('cannot write the output')]);
  },
);
