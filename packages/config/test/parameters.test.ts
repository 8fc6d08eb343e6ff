import { blocksOf } from '../../../test/support/markdown';
import { app } from './support';

async function argumentsFor(parameters, args, options = {}) {
  const { container, load } = app(
    `parameters: ${parameters}\nservices: { box: { class: '../dist/services.js#Box', arguments: ${args} } }`,
  );
  await load(options);
  return container.get('box').args;
}

test('a parameter keeps its type alone, and becomes text inside a text', async () => {
  const parameters = "{ port: 25, hosts: [a, '%port%'], url: 'smtp://x:%port%' }";
  expect(await argumentsFor(parameters, "['%port%', '%hosts%', '%url%/%%', '5% or 6%']")).toEqual([
    25,
    ['a', 25],
    'smtp://x:25/%',
    '5% or 6%',
  ]);
});

test('the parameters of the manual take the environment, or their default', async () => {
  const parameters = blocksOf('docs/configuration.md', 'yaml')[1].replace('parameters:', '');
  const read = (env) => argumentsFor(parameters, "['%port%', '%url%']", { env });
  expect(await read({})).toEqual([25, 'smtp://localhost:25']);
  expect(await read({ SMTP_PORT: '587' })).toEqual([587, 'smtp://localhost:587']);
});

test('a variable is text unless it is given a type, and may have a default', async () => {
  const env = { N: '007', ON: 'Yes', JSON: '{"a":[1]}', EMPTY: '' };
  const args =
    "['%env(N)%', '%env(int:N)%', '%env(float:UNSET)%', '%env(bool:ON)%', '%env(json:JSON)%', '%env(EMPTY)%']";
  expect(await argumentsFor("{ env(UNSET): '1.5', env(N): 1 }", args, { env })).toEqual([
    '007',
    7,
    1.5,
    true,
    { a: [1] },
    '',
  ]);
});

test('process.env is read by default', async () => {
  expect(await argumentsFor('{}', "['%env(PATH)%']")).toEqual([process.env.PATH]);
});

test('what a variable or an override brings in stays text', async () => {
  const options = { env: { X: '@mailer %secret% $&' }, parameters: { given: '%secret%' } };
  expect(
    await argumentsFor(
      "{ secret: no, given: file, x: '%env(X)%' }",
      "['%x%', '<%x%>', '%given%']",
      options,
    ),
  ).toEqual(['@mailer %secret% $&', '<@mailer %secret% $&>', '%secret%']);
});

test('a variable that nothing uses need not be set', async () => {
  expect(await argumentsFor("{ unused: '%env(UNSET)%' }", '[]', { env: {} })).toEqual([]);
});

test('a __proto__ key is data', async () => {
  const [given, named] = await argumentsFor(
    '{ p: { __proto__: { a: 1 } } }',
    "[{ __proto__: { a: 1 } }, '%p%']",
  );
  expect([given.a, named.a, Object.keys(given), Object.keys(named)]).toEqual([
    undefined,
    undefined,
    ['__proto__'],
    ['__proto__'],
  ]);
});
