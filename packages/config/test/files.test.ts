import Ajv from 'ajv';
import { bootstrapEvents } from 'carillon';
import { parse } from 'yaml';
import schema from '../services.schema.json';
import { app } from './support';

const CLEAN = `parameters:
  city: Zürich
services:
  box:
    class: ../dist/services.js#Box
    arguments: ['%city%']
  stock:
    class: ../dist/services.js#Stock
    arguments: []
    tags:
      - { name: event_subscriber }
      - { name: kernel.event_listener, event: e, method: warn, priority: 10 }
`;

const utf16 = (text) => Buffer.from(text, 'utf16le');
const swap = (from, to) => {
  expect(CLEAN).toContain(from);
  return CLEAN.replace(from, to);
};
const validate = new Ajv({ strictTypes: false }).compile(schema);

describe('a file reads like a clean one', () => {
  const SPELLINGS = [
    ['as it is', CLEAN],
    ['with a document marker and comments', `%YAML 1.1\n--- # services\n${CLEAN}...\n`],
    ['with empty sections', `imports:\n${CLEAN}  _defaults:\n`],
    ['with a tag as a bare string', swap('{ name: event_subscriber }', 'event_subscriber')],
    ['with a quoted priority', swap('10', "'+10'")],
    ['with backslashes', swap('../dist/services.js#Box', '..\\dist\\services.js#Box')],
    ['without an extension', swap('services.js#Box', 'services#Box')],
    [
      'with anchors',
      swap(
        '  city: Zürich',
        '  base: &base { name: kernel.event_listener, priority: 1 }\n  first: &city Zürich\n  city: *city',
      ).replace('name: kernel.event_listener, event', '<<: *base, event'),
    ],
    ['as JSON with tabs', JSON.stringify({ $schema: 'x', ...parse(CLEAN) }, null, '\t')],
  ];

  test.each([
    ...SPELLINGS,
    ['with a BOM', `\uFEFF${CLEAN}`],
    ['with CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['with CR', CLEAN.replaceAll('\n', '\r')],
    ['in UTF-16LE', utf16(`\uFEFF${CLEAN}`)],
    ['in UTF-16BE', utf16(`\uFEFF${CLEAN}`).swap16()],
    ['in UTF-16 without a BOM', utf16(CLEAN)],
  ])('%s', async (_how, content) => {
    const { container, load } = app(content);
    await load();
    const listeners = bootstrapEvents(container).getListeners();
    expect(listeners.map(({ event, priority }) => [event, priority])).toEqual([
      ['stock.fell', 0],
      ['e', 10],
    ]);
    expect(container.get('box').args).toEqual(['Zürich']);
  });

  test.each(SPELLINGS)('%s, to the schema too', (_how, content) => {
    expect(validate(parse(content, { merge: true })) || validate.errors).toBe(true);
  });
});

test.each(['', '\uFEFF', '# nothing yet\n', '---\n', 'services:\nparameters: []\nimports: {}'])(
  '%j binds nothing',
  async (content) => {
    const { container, load } = app(content);
    await load();
    expect(bootstrapEvents(container).hasListeners()).toBe(false);
  },
);

test.each([
  ['a file', 'zzzzzzzz: 1', schema],
  [
    '_defaults',
    'services: { _defaults: { zzzzzzzz: 1 } }',
    schema.definitions.services.properties._defaults,
  ],
  [
    'a service',
    "services: { '../dist/services.js#Box': { zzzzzzzz: 1 } }",
    schema.definitions.service,
  ],
  [
    'a tag',
    "services: { '../dist/services.js#Stock': { arguments: [], tags: { name: event_subscriber, zzzzzzzz: 1 } } }",
    schema.definitions.tagSettings,
  ],
])('the schema has the keys of %s that the loader has', async (_what, yaml, { properties }) => {
  const [message] = await app(yaml).mistakes();
  expect(/The keys are (.*)\./.exec(message)[1].split(', ').sort()).toEqual(
    Object.keys(properties).sort(),
  );
});

test.each([
  'service: {}',
  'services: { a: { clas: x } }',
  'services: { a: { shared: maybe } }',
  'services: { a: { tags: [{ priority: 1 }] } }',
  'services: { a: { arguments: { $name: 1 } } }',
  'when@test: { service: {} }',
  'services: { a: { tags: [{ name: event_subscriber, priority: high }] } }',
])('the schema refuses %s', (yaml) => {
  expect(validate(parse(yaml))).toBe(false);
});
