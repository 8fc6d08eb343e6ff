import {
  CheckboxType,
  CollectionType,
  createFormBuilder,
  FormEvents,
  IntegerType,
  TextType,
  TransformationFailedError,
} from 'carillon/form';
import * as v from 'valibot';
import { z } from 'zod';
import { errorsOf, expectThrow, submitted } from './support';

const Line = createFormBuilder().add('quantity', IntegerType);
const order = (options) =>
  createFormBuilder(options)
    .add('name', TextType)
    .add('lines', CollectionType, { entryType: Line, allowAdd: true });

describe.each([
  [
    'zod',
    z.object({
      name: z.string().refine(async (it) => it !== 'root', 'Taken.'),
      lines: z.array(z.object({ quantity: z.number().min(1, 'Too few.') })),
    }),
  ],
  [
    'valibot',
    v.objectAsync({
      name: v.pipeAsync(
        v.string(),
        v.checkAsync(async (it) => it !== 'root', 'Taken.'),
      ),
      lines: v.array(v.object({ quantity: v.pipe(v.number(), v.minValue(1, 'Too few.')) })),
    }),
  ],
])('a schema of %s', (_library, schema) => {
  test('passes good data', async () => {
    expect(
      (await submitted(order({ schema }), { name: 'Ada', lines: [{ quantity: 1 }] })).isValid(),
    ).toBe(true);
  });

  test('places errors on their fields, by the names that the rows were sent under', async () => {
    const lines = { 3: { quantity: '2' }, 5: { quantity: '0' }, 8: { quantity: 'x' } };
    const form = await submitted(order({ schema }), { name: 'root', lines });
    expect(form.getErrors()).toEqual([
      { field: 'name', code: 'schema', message: 'Taken.' },
      { field: 'lines[5][quantity]', code: 'schema', message: 'Too few.' },
      { field: 'lines[8][quantity]', code: 'invalid', message: expect.any(String) },
    ]);
    expect([form.get('lines').get('3').isValid(), form.get('lines').isValid()]).toEqual([
      true,
      false,
    ]);
  });
});

test('an issue with no field stays on the form, and names its path', async () => {
  const schema = z.object({ owner: z.object({ id: z.number('No id.') }) });
  const form = await submitted(order({ schema }), {}, { owner: {} });
  expect(form.getErrors()).toEqual([{ field: '', code: 'schema', message: 'owner.id: No id.' }]);
});

test("a field's own schema runs once, before the application's POST_SUBMIT listeners", async () => {
  const Name = createFormBuilder(TextType, { schema: z.string().min(2) });
  const seen = [];
  const builder = createFormBuilder(createFormBuilder().add('name', Name)).addEventListener(
    FormEvents.POST_SUBMIT,
    ({ form }) => seen.push(errorsOf(form)),
  );
  await submitted(builder, { name: 'a' });
  expect(seen).toEqual([['name schema']]);
});

test('required refuses what is empty, with one error a field, also where it was not sent', async () => {
  const required = { required: true };
  const builder = createFormBuilder({ schema: z.object({ text: z.string() }) })
    .add('text', TextType, required)
    .add('zero', IntegerType, required)
    .add('wrong', IntegerType, required)
    .add('terms', CheckboxType, required)
    .add('rows', CollectionType, { ...required, entryType: TextType });
  const form = await submitted(
    builder,
    { zero: 0, wrong: 'x', terms: false, rows: [] },
    {},
    { clearMissing: false },
  );
  expect(errorsOf(form)).toEqual([
    'text required',
    'wrong invalid',
    'terms required',
    'rows required',
  ]);
});

test('unknown fields never reach the model, and are one error unless allowed', async () => {
  const input = { name: 'Ada', admin: true, a: 1, b: 1, c: 1, d: 1, e: 1 };
  const [strict, lax] = [
    await submitted(order(), input),
    await submitted(order({ allowExtraFields: true }), input),
  ];
  expect(strict.getErrors()[0].message).toBe(
    'These fields are unknown: "admin", "a", "b", "c", "d" and 1 more.',
  );
  expect([lax.isValid(), lax.getExtraData().admin]).toEqual([true, true]);
  for (const form of [strict, lax]) expect(form.getData()).toEqual({ name: 'Ada', lines: [] });
});

describe('CSRF', () => {
  const csrf = { secret: 's'.repeat(32), sessionId: 'ada' };
  const tokenOf = (options) => order({ csrf: options }).getForm().createView().token;

  test('a token differs each time, and is good for any form of its session', async () => {
    expect(tokenOf(csrf)).not.toBe(tokenOf(csrf));
    const form = await submitted(order({ csrf }), { name: 'Bo', _token: tokenOf(csrf) });
    expect([form.isValid(), form.getData()]).toEqual([true, { name: 'Bo', lines: [] }]);
  });

  test.each(
    [
      undefined,
      '',
      '.',
      'é'.repeat(66),
      [tokenOf(csrf)],
      `${tokenOf(csrf)}.x`,
      `x${tokenOf(csrf).slice(1, -1)}`,
      tokenOf({ ...csrf, sessionId: 'bo' }),
      tokenOf({ ...csrf, secret: 't'.repeat(32) }),
    ].map((token) => [token]),
  )('a wrong token changes no model, and keeps what was typed (%#)', async (_token) => {
    const model = { name: 'Ada', lines: [{ quantity: 1 }] };
    const builder = order({ csrf }).addEventListener(
      FormEvents.PRE_SUBMIT,
      (it) => it.stopPropagation(),
      9999,
    );
    const form = await submitted(builder, { name: 'Bo', lines: [{ quantity: 2 }], _token }, model);
    expect(errorsOf(form)).toEqual([' csrf']);
    expect(model).toEqual({ name: 'Ada', lines: [{ quantity: 1 }] });
    expect(form.createView().fields.name.value).toBe('Bo');
  });

  test('a weak secret or a missing session is refused', () => {
    expectThrow(
      () => order({ csrf: { ...csrf, secret: 'short' } }),
      'INVALID_OPTION',
      '32 characters',
    );
    expectThrow(
      () => order({ csrf: { ...csrf, sessionId: undefined } }),
      'INVALID_OPTION',
      'sessionId',
    );
  });
});

test('a schema is added to that of the type', async () => {
  const Long = createFormBuilder(TextType, { schema: z.string().min(3) });
  const builder = createFormBuilder().add('a', Long, { schema: z.string().startsWith('b') });
  expect(errorsOf(await submitted(builder, { a: 'a' }))).toEqual(['a schema', 'a schema']);
});

describe('a model transformer', () => {
  const Amount = createFormBuilder(IntegerType, { required: true });
  const converting = (type, reverseTransform) =>
    createFormBuilder().add(
      'a',
      createFormBuilder(type).addModelTransformer({ transform: (it) => it, reverseTransform }),
    );

  test('never gets the empty value of a required field', async () => {
    const form = await submitted(
      converting(Amount, (it) => it * 100),
      {},
      { a: 1 },
    );
    expect([errorsOf(form), form.getData()]).toEqual([['a required'], { a: 1 }]);
  });

  test.each([
    ['x', 'a[n] invalid'],
    ['', 'a[n] required'],
    ['9', 'a invalid'],
  ])(
    "of a group gets only sound fields, and a failure leaves the model's value alone (%j)",
    async (n, error) => {
      const refuse = (group) => Promise.reject(new TransformationFailedError(group.n.toFixed()));
      const form = await submitted(
        converting(createFormBuilder().add('n', Amount), refuse),
        { a: { n } },
        { a: { n: 1 } },
      );
      expect([errorsOf(form), form.getData()]).toEqual([[error], { a: { n: 1 } }]);
    },
  );
});

test("a field's builder makes a form that is validated too, and stays a field", async () => {
  const builder = createFormBuilder().add('a', TextType, { schema: z.string().min(2) });
  expect(errorsOf(await submitted(builder.get('a'), 'x'))).toEqual([' schema']);
  expect(errorsOf(await submitted(builder, { a: 'x' }))).toEqual(['a schema']);
});
