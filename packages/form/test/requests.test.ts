import { gzipSync } from 'node:zlib';
import {
  CheckboxType,
  ChoiceType,
  CollectionType,
  createFormBuilder,
  FileType,
  FormEvents,
  IntegerType,
  TextType,
} from 'carillon/form';
import { errorsOf, expectError, rejectionOf, submitted } from './support';

const JSON_TYPE = 'application/json';
const FORM_TYPE = 'application/x-www-form-urlencoded';

const order = (options?) =>
  createFormBuilder(options)
    .add('name', TextType)
    .add('gift', CheckboxType)
    .add('tags', ChoiceType, { choices: ['a', 'b'], multiple: true })
    .add(
      'cart',
      createFormBuilder().add('lines', CollectionType, { entryType: IntegerType, allowAdd: true }),
    );

function requestOf(body, type?, method = 'POST') {
  return new Request('http://shop.test/', {
    method,
    body,
    headers: type ? { 'content-type': type } : {},
    duplex: 'half',
  });
}

async function handled(request, builder = order(), data?) {
  const form = builder.getForm();
  if (data) await form.setData(data);
  await form.handleRequest(request);
  return form;
}

const DATA = { name: 'Zoë & co', gift: false, tags: ['a', 'b'], cart: { lines: [2, 3] } };
const QUERY =
  'name=Zo%C3%AB+%26+co&gift=false&tags=a&tags=b&cart[lines][1]=3&cart%5Blines%5D%5B0%5D=2';
function formData() {
  const body = new FormData();
  for (const pair of new URLSearchParams(QUERY)) body.append(...pair);
  return body;
}

test.each([
  ['JSON', JSON.stringify(DATA), JSON_TYPE],
  [
    'JSON as Windows saves it',
    `\uFEFF${JSON.stringify(DATA, null, 2).replaceAll('\n', '\r\n')}`,
    'Application/Merge-Patch+JSON; charset=utf-8',
  ],
  ['URL-encoded data', QUERY, FORM_TYPE],
  [
    'URL-encoded data from a file, with []',
    'name=Zoë+%26+co&gift=0&cart[lines][]=2&cart[lines][]=3&tags[]=a&tags[]=b\r\n',
    FORM_TYPE,
  ],
  ['multipart data', formData(), undefined],
  [
    'multipart data with a preamble, padding and unquoted names',
    `Ignore this.${[...formData()]
      .map(
        ([name, text]) =>
          `\r\n--b \r\nContent-Type: text/plain; charset=utf-8\r\ncontent-disposition: form-data; name=${name}\r\n\r\n${text}`,
      )
      .join('')}\r\n--b--\r\nAnd this.`,
    'multipart/form-data; boundary="b"',
  ],
  [
    'choices after an empty hidden input',
    `tags=&${QUERY.replaceAll('tags=', 'tags[]=')}`,
    FORM_TYPE,
  ],
])('%s is read', async (_name, body, type) => {
  const form = await handled(requestOf(body, type));
  expect([form.getErrors(), form.getData()]).toEqual([[], DATA]);
});

test('submit takes a FormData or URLSearchParams, and no request or promise', async () => {
  for (const input of [formData(), new URLSearchParams(QUERY)])
    expect((await submitted(order(), input)).getData()).toEqual(DATA);
  for (const input of [requestOf(''), Promise.resolve({})])
    expectError(
      await rejectionOf(submitted(order(), input)),
      'INVALID_ARGUMENT',
      'handleRequest()',
    );
  expect(errorsOf(await submitted(order(), new Map([['name', 'a']])))).toEqual([' invalid']);
});

test.each([
  [`filename=e.txt; filename*=utf-8''%C3%A9.txt`, 'é.txt'],
  [`filename*=utf-8''%C3%A9.txt; filename="e.txt"`, 'é.txt'],
  ['filename="a\u2028b.txt"', 'a\u2028b.txt'],
  ['filename="a\\"b.txt"', 'a"b.txt'],
  ['filename="a\\%22b.txt"', 'a\\"b.txt'],
])('a part with %s is the file %s', async (words, name) => {
  const body = `--b\r\nContent-Disposition: form-data; name="scan"; ${words}\r\n\r\nhi\r\n--b--`;
  const form = await handled(
    requestOf(body, 'multipart/form-data; boundary=b'),
    order().add('scan', FileType),
  );
  expect(form.getData().scan.name).toBe(name);
});

test.each([
  ['latin1', 'ISO-8859-1'],
  ['utf8', 'ISO-8859-1'],
  ['utf8', 'binary'],
])(
  'a multipart text in %s that is labelled %s is read, as is a file name',
  async (encoding, label) => {
    const part = (words) => `--b\r\nContent-Disposition: form-data; ${words}\r\n\r\né\r\n`;
    const text = `${part(`name="name"\r\nContent-Type: text/plain; charset=${label}`)}${part('name="scan"; filename="é"')}--b--\n`;
    const request = requestOf(Buffer.from(text, encoding), 'multipart/form-data; boundary=b');
    const { name, scan } = (await handled(request, order().add('scan', FileType))).getData();
    expect([name, scan.name]).toEqual(['é', 'é']);
  },
);

test('a compressed body is named as that', async () => {
  const request = requestOf(gzipSync('{}'), JSON_TYPE);
  request.headers.set('content-encoding', 'gzip');
  expect((await handled(request)).getErrors()[0].message).toContain('encoded as "gzip"');
});

test('a file reaches a FileType, and no other', async () => {
  const body = new FormData();
  for (const name of ['scan', 'name']) body.append(name, new File(['hello'], 'a.txt'));
  const form = await handled(requestOf(body), order().add('scan', FileType));
  expect([await form.getData().scan.text(), errorsOf(form)]).toEqual(['hello', ['name invalid']]);
  expect(
    Object.values(form.createView().fields).filter(({ value }) => value instanceof Blob),
  ).toEqual([]);
});

test('GET submits nothing, PATCH clears nothing, and an empty POST clears all', async () => {
  const get = await handled(requestOf(undefined, undefined, 'GET'));
  expect([get.isSubmitted(), get.isValid()]).toEqual([false, false]);
  expect((await handled(requestOf(undefined, undefined, 'OPTIONS'))).isSubmitted()).toBe(false);
  expect(errorsOf(await handled(requestOf('[]', JSON_TYPE)))).toEqual([' invalid']);
  const patch = await handled(requestOf('{"gift":true}', JSON_TYPE, 'PATCH'), order(), {
    name: 'Ada',
  });
  expect(patch.getData()).toEqual({ name: 'Ada', gift: true });
  expect((await handled(requestOf(), order(), { name: 'Ada' })).getData().name).toBeNull();
});

test.each([
  ['{"name":', JSON_TYPE, 'not valid application/json'],
  ['null', JSON_TYPE, 'neither an object'],
  [
    Buffer.from('--b\r\nContent-Disposition: form-data; name="name"\r\n\r\né\r\n--b--', 'latin1'),
    'multipart/form-data; boundary=b',
    'utf-8',
  ],
  ['', JSON_TYPE, 'not valid application/json'],
  [Buffer.from('{"name":"é"}', 'latin1'), JSON_TYPE, 'utf-8'],
  ['name=%E9', FORM_TYPE, 'malformed'],
  ['cart=1&cart[lines][0]=1', FORM_TYPE, 'both a value and a group'],
  ['cart[lines][0]=1&cart=1', FORM_TYPE, 'both a value and a group'],
  ['x', 'multipart/form-data; boundary=b', 'not valid multipart'],
  ['--b\r\nX: y\r\n\r\nAda\r\n--b--', 'multipart/form-data; boundary=b', 'has no name'],
  [
    '--b\r\nContent-Disposition: form-data; name="name"\r\n\r\n--b\r\nContent-Disposition: form-data; name="gift"\r\n\r\n1\r\n--b--',
    'multipart/form-data; boundary=b',
    'lacks the line break',
  ],
  ['--b--', 'multipart/form-data', 'no boundary'],
  ['name=Ada', 'text/plain', 'Content-Type is "text/plain"'],
])(
  "a malformed body is the form's error, and leaves the model alone (%#)",
  async (body, type, words) => {
    const form = await handled(requestOf(body, type), order(), { name: 'Ada' });
    expect(form.getErrors()).toEqual([
      { field: '', code: 'malformed', message: expect.stringContaining(words) },
    ]);
    expect([form.isSubmitted(), form.getData()]).toEqual([true, { name: 'Ada' }]);
  },
);

test.each(['name[=a', 'name[a]b=a', 'name[[a]]=a', '[]=a', '=a'])(
  'the odd name in %s is an unknown field',
  async (body) => {
    expect(errorsOf(await handled(requestOf(body, FORM_TYPE)))).toEqual([' extra_fields']);
  },
);

test.each([
  ['{"__proto__":{"admin":true},"cart":{"__proto__":{"admin":true}}}', JSON_TYPE],
  ['__proto__[admin]=1&cart[__proto__][admin]=1', FORM_TYPE],
])('__proto__ is inert in %s', async (body, type) => {
  let copy;
  const builder = order().addEventListener(
    FormEvents.PRE_SUBMIT,
    ({ data }) => (copy = Object.assign({}, data)),
  );
  const form = await handled(requestOf(body, type), builder);
  expect([copy.admin, {}.admin, form.getData().admin, form.getData().cart.admin]).toEqual(
    Array(4).fill(undefined),
  );
  expect(form.getErrors()).toEqual([]);
});

describe('past a limit, no listener runs:', () => {
  const rows = (count, row) => Array.from({ length: count }, (_, index) => row(index));
  test.each([
    ['16 levels', '['.repeat(100_000) + ']'.repeat(100_000), JSON_TYPE],
    ['16 levels', `a${'[b]'.repeat(100_000)}=1`, FORM_TYPE],
    ['10000 rows', JSON.stringify({ cart: { lines: rows(10_001, Number) } }), JSON_TYPE],
    ['10000 rows', rows(10_001, (it) => `cart[lines][${2 * it}]=1`).join('&'), FORM_TYPE],
    ['100000 fields', JSON.stringify(rows(11, () => rows(10_000, () => 1))), JSON_TYPE],
    ['100000 fields', rows(100_001, (it) => `a${it}`).join('&'), FORM_TYPE],
    [
      '1048576 bytes',
      new ReadableStream({ pull: (it) => it.enqueue(new Uint8Array(65_536)) }),
      JSON_TYPE,
    ],
  ])('%s (%#)', async (words, body, type) => {
    const listener = jest.fn();
    const form = await handled(
      requestOf(body, type),
      order().addEventListener(FormEvents.PRE_SUBMIT, listener),
    );
    expect(form.getErrors()).toEqual([
      { field: '', code: 'too_large', message: expect.stringContaining(words) },
    ]);
    expect(listener).not.toHaveBeenCalled();
  });
});

test('limits can be set, and input right at them is taken', async () => {
  const builder = order({ limits: { rows: 2, depth: 3, fields: 4, bytes: undefined } });
  expect(
    errorsOf(
      await handled(requestOf('cart[lines][0]=1&cart[lines][999999999]=2', FORM_TYPE), builder),
    ),
  ).toEqual([]);
  expect(errorsOf(await submitted(builder, { cart: { lines: [1, 2, 3] } }))).toEqual([
    ' too_large',
  ]);
});

test('a body that was read, or no request, is a mistake of the caller', async () => {
  const request = requestOf('{}', JSON_TYPE);
  await request.json();
  expectError(await rejectionOf(handled(request)), 'BODY_CONSUMED', 'submit()');
  expectError(await rejectionOf(handled({ body: {} })), 'INVALID_ARGUMENT', 'Fetch Request');
});
