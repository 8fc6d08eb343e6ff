import { project } from '../../../test/support/project';

jest.setTimeout(180_000);

const MIB = 2 ** 20;
const fill = (start, item, end = '') =>
  start + item.repeat(Math.floor((MIB - start.length - end.length) / item.length)) + end;
const numbered = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('');

const app = project({
  'b.js': 'exports.B = class B {};',
  'load.js': `const { Container } = require('inversify');
    require('carillon/config').loadServices(new Container(), 'services.yaml')
      .then(() => 'loaded', (error) => (error.errors[0] ?? error).message).then(console.log);`,
});

test.each(
  [
    ['a long list', fill('parameters: { a: [', '1,', '1] }'), 'more than 200000 values'],
    ['a long list of nothing', fill('parameters:\n a:\n', ' -\n'), 'more than 200000 values'],
    ['the longest list', `parameters: { a: [${'1,'.repeat(199_990)}1] }`, 'loaded'],
    ['the longest list of lists', `parameters:\n a:\n${' - []\n'.repeat(170_000)}`, 'loaded'],
    ['the longest list of maps', `parameters: { a: [${'a: 1,'.repeat(66_000)}1] }`, 'loaded'],
    ['too many maps', `parameters: { a: [${'a: ,'.repeat(199_000)}1] }`, 'more than 200000 values'],
    ...['{:},', '{? :},'].map((it) => [
      `many ${it}`,
      `[${it.repeat(170_000)}]`,
      'more than 200000 values',
    ]),
    ['many empty keys', ' - ?\n'.repeat(199_000), 'more than 200000 values'],
    ['empty lines', fill('', '\n'), 'loaded'],
    ['comments', fill('', '#\n'), 'loaded'],
    ['stray commas', `[${','.repeat(199_000)}]`, 'Unexpected'],
    ['stray brackets', ']'.repeat(199_000), 'Unexpected'],
    ['one key again and again', 'a: 1\n'.repeat(99_000), 'already'],
    ['deep dashes', `${'- '.repeat(199_000)}1`, 'deep'],
    [
      'many services',
      `services:\n${numbered(20_000, (n) => ` s${n}: {class: b#B, arguments: [1], tags: t}\n`)}`,
      'loaded',
    ],
    [
      'many wrong references',
      `services:\n${numbered(20_000, (n) => ` s${n}: '@t${n}'\n`)}`,
      'no service',
    ],
    [
      'a chain of parameters',
      `parameters:\n${numbered(40_000, (n) => ` p${n}: '%p${n + 1}%'\n`)} p40000: 1\nservices: { s: { class: b#B, arguments: ['%p0%'] } }`,
      'thousands deep',
    ],
    [
      'long texts',
      `parameters: { p: ${'x'.repeat(500_000)} }\nservices: { s: { class: b#B, arguments: [${'a%p%,'.repeat(50_000)}] } }`,
      'over 32 MiB',
    ],
  ].map(([name, yaml, words]) => [name, words, yaml]),
)('in a heap of 256 MB, a file of %s gives %j', (_name, words, yaml) => {
  app.write({ 'services.yaml': yaml });
  expect(app.node(['--max-old-space-size=256', 'load.js'])).toEqual({
    status: 0,
    stdout: expect.stringContaining(words),
    stderr: '',
  });
});
