import {
  CheckboxType,
  CollectionType,
  createFormBuilder,
  FileType,
  FormEvents,
  FormType,
  IntegerType,
  SubmitType,
  TextType,
} from 'carillon/form';
import { z } from 'zod';
import { errorsOf, expectError, rejectionOf, submitted } from './support';

const PATCH = { clearMissing: false };
const REQUIRED = { required: true };
const Address = createFormBuilder().add('city', TextType, {
  ...REQUIRED,
  schema: z.string().min(2),
});
const formOf = (type, options?) => createFormBuilder().add('a', type, options);

describe('a group', () => {
  const Note = createFormBuilder().add('text', TextType).add('pinned', CheckboxType);

  test.each([
    [Address, {}, { a: null }, { city: 'Oslo' }, PATCH, null, []],
    [Address, {}, { a: null }, { city: 'Oslo' }, {}, null, []],
    [Address, {}, {}, null, PATCH, null, []],
    [Address, { schema: z.never() }, {}, { city: '' }, PATCH, { city: '' }, []],
    [FormType, { schema: z.never() }, {}, null, PATCH, null, []],
    [
      createFormBuilder(Note).add('go', SubmitType),
      REQUIRED,
      { a: { go: 'Go' } },
      null,
      {},
      null,
      ['a required'],
    ],
    [Address, {}, { a: {} }, { city: 'x' }, PATCH, { city: 'x' }, ['a[city] schema']],
    [Address, {}, {}, null, {}, {}, ['a[city] required']],
    [Address, REQUIRED, { a: null }, { city: 'Oslo' }, PATCH, { city: 'Oslo' }, ['a required']],
    [Address, REQUIRED, {}, null, PATCH, null, ['a required']],
    [Address, REQUIRED, {}, null, {}, null, ['a required']],
    [Address, REQUIRED, { a: { city: '' } }, null, {}, {}, ['a[city] required']],
    [Note, REQUIRED, { a: { text: ' ' } }, { text: 'x' }, {}, { text: 'x' }, ['a required']],
    [Note, REQUIRED, { a: { pinned: '1' } }, null, {}, { text: null, pinned: true }, []],
    [
      Note,
      REQUIRED,
      { a: { pinned: '0' } },
      { text: 'x' },
      PATCH,
      { text: 'x', pinned: false },
      [],
    ],
  ])('can be absent (%#)', async (type, options, input, a, mode, data, errors) => {
    const form = await submitted(formOf(type, options), input, { a }, mode);
    expect([form.getData().a, errorsOf(form)]).toEqual([data, errors]);
  });

  test('that is cleared shows empty fields, and its transformer gets no null', async () => {
    const type = createFormBuilder(Address).addModelTransformer({
      transform: (city) => ({ city }),
      reverseTransform: ({ city }) => city,
    });
    const form = await submitted(formOf(type), { a: null }, { a: 'Oslo' });
    expect([form.getData(), form.isValid(), form.createView().fields.a.fields.city.value]).toEqual([
      { a: null },
      true,
      '',
    ]);
  });

  test('gives its transformer no plain copy of an instance, where a submit is forged', async () => {
    const type = formOf(TextType).addModelTransformer({
      transform: (a) => Object.assign(new Map(), { a }),
      reverseTransform: (map) => map.get('a'),
    });
    const csrf = { secret: 's'.repeat(32), sessionId: 'ada' };
    expect(errorsOf(await submitted(createFormBuilder(formOf(type), { csrf }), { a: {} }))).toEqual(
      [' csrf'],
    );
  });

  test('is not cleared by a forged submit, or where its listener fills it', async () => {
    const csrf = { secret: 's'.repeat(32), sessionId: 'ada' };
    const model = { a: { city: 'Oslo' } };
    await submitted(createFormBuilder(formOf(Address), { csrf }), { a: null }, model);
    expect(model).toEqual({ a: { city: 'Oslo' } });
    const filling = createFormBuilder(Address).addEventListener(FormEvents.PRE_SUBMIT, (it) =>
      it.setData({ city: 'Rome' }),
    );
    expect((await submitted(formOf(filling, REQUIRED), { a: null })).getData()).toEqual({
      a: { city: 'Rome' },
    });
  });
});

describe('a disabled field', () => {
  const disabled = { disabled: true, ...REQUIRED, schema: z.never() };
  const list = { entryType: TextType, allowAdd: true, allowDelete: true };

  test.each([
    [TextType, {}, 'Ada', 'Bo'],
    [TextType, {}, null, undefined],
    [CheckboxType, {}, true, undefined],
    [Address, {}, { city: 'x' }, null],
    [CollectionType, list, ['x'], { 1: 'y' }],
  ])("keeps the model's value, and is not validated (%#)", async (type, options, a, input) => {
    const form = await submitted(
      formOf(type, { ...options, ...disabled }),
      { a: input },
      { a: structuredClone(a) },
    );
    expect([form.getData(), form.get('a').isValid(), form.isValid()]).toEqual([{ a }, true, true]);
  });

  test('keeps it when its group is sent as null', async () => {
    const type = createFormBuilder().add('id', IntegerType, { disabled: true }).add('b', TextType);
    const form = await submitted(formOf(type), { a: null }, { a: { id: 7, b: 'x' } }, PATCH);
    expect(form.getData()).toEqual({ a: { id: 7, b: null } });
  });

  test('may be the whole form, whose view shows that on every field', async () => {
    const builder = createFormBuilder(formOf(Address), { disabled: true });
    const form = await submitted(builder, { a: { city: 'Rome' } }, { a: { city: 'Oslo' } });
    expect([form.getData().a.city, form.createView().fields.a.fields.city.disabled]).toEqual([
      'Oslo',
      true,
    ]);
  });
});

test.each([
  [{ save: '' }, 'save', ''],
  [{ drop: 'draft' }, 'drop', 'draft'],
  [{ 'drop.x': '1', 'drop.y': '2' }, 'drop', ''],
  [{ save: false, drop: true }, 'drop', 'true'],
  [{ off: '' }, undefined, undefined],
  [{}, undefined, undefined],
])('of the buttons, %j names %s', async (input, name, value) => {
  const builder = createFormBuilder()
    .add('save', SubmitType)
    .add('drop', SubmitType)
    .add('off', SubmitType, { disabled: true });
  for (const mode of [{}, PATCH]) {
    const form = await submitted(builder, input, {}, mode);
    const button = form.getClickedButton();
    expect([button?.name, button?.getData(), form.getData(), errorsOf(form)]).toEqual([
      name,
      value,
      {},
      [],
    ]);
  }
});

describe('a collection', () => {
  const listOf = (entryType, options = {}) =>
    createFormBuilder(CollectionType, { entryType, allowAdd: true, ...options });

  test.each([
    [{}, ['', 'b', ' '], [null, 'b']],
    [{ allowDelete: true }, ['', 'b', ' '], ['b']],
    [{ allowDelete: true }, { [2 ** 53 - 1]: 'c', [2 ** 40]: 'b', 3: '' }, ['b', 'c']],
  ])('with deleteEmpty and %j takes %j as %j', async (options, input, data) => {
    const form = await submitted(listOf(TextType, { deleteEmpty: true, ...options }), input, ['a']);
    expect([form.getData(), errorsOf(form)]).toEqual([data, []]);
  });

  test('with deleteEmpty keeps a row that is wrong, and leaves the object of a dropped one alone', async () => {
    const Row = createFormBuilder().add('n', IntegerType).add('on', CheckboxType);
    const first = { n: 1 };
    const input = [{ n: '', on: '0' }, { n: 'x' }, { n: '0' }, { unknown: '1' }];
    const form = await submitted(listOf(Row, { deleteEmpty: true, allowDelete: true }), input, [
      first,
    ]);
    expect([form.all().map(({ name }) => name), errorsOf(form), first]).toEqual([
      ['1', '2', '3'],
      ['1[n] invalid', '3 extra_fields'],
      { n: 1 },
    ]);
  });

  test('keeps a row of disabled fields, for which a browser sends nothing', async () => {
    const Row = createFormBuilder(formOf(TextType)).addEventListener(
      FormEvents.PRE_SET_DATA,
      ({ form, data }) => data?.billed && form.add('a', TextType, { disabled: true }),
    );
    const rows = [{ a: 'x', billed: true }, { a: 'y' }];
    const form = await submitted(
      listOf(Row, { allowDelete: true, deleteEmpty: true, entryOptions: REQUIRED }),
      {},
      rows,
    );
    expect([form.getData(), errorsOf(form)]).toEqual([[{ a: 'x', billed: true }], []]);
    const fixed = listOf(TextType, { allowDelete: true, entryOptions: { disabled: true } });
    expect((await submitted(fixed, { 1: 'y' }, ['x'])).getData()).toEqual(['x']);
  });

  test("drops an empty row whatever its buttons and disabled fields hold, ahead of the row's transformer", async () => {
    const Row = formOf(TextType)
      .add('id', IntegerType, { disabled: true })
      .add('pick', SubmitType)
      .addModelTransformer({ transform: (it) => it, reverseTransform: ({ a }) => a.trim() });
    const form = await submitted(
      listOf(Row, { allowDelete: true, deleteEmpty: true }),
      [{ a: '', pick: 'Pick' }],
      [{ id: 7, a: 'x' }],
    );
    expect([form.getData(), form.getClickedButton().parent.name]).toEqual([[], '0']);
  });

  test.each([
    [false, 1],
    [true, 0],
  ])(
    'of files, with allowDelete %s, is left with %d by an empty file input',
    async (allowDelete, count) => {
      const file = new File(['x'], 'old');
      const form = await submitted(listOf(FileType, { allowDelete }), [new File([], '')], [file]);
      expect(form.getData()).toEqual(Array(count).fill(file));
    },
  );

  test('has a prototype where rows can be added, with a placeholder for each level', () => {
    const Section = createFormBuilder().addEventListener(FormEvents.PRE_SET_DATA, ({ form }) =>
      form.add('parts', listOf(Section)),
    );
    const view = JSON.parse(JSON.stringify(formOf(listOf(Section)).getForm().createView()));
    expect(view.fields.a.prototype.fields.parts.prototype.name).toBe(
      'a[__name__][parts][__name2__]',
    );
    expect(listOf(TextType, { allowAdd: false }).getForm().createView()).not.toHaveProperty(
      'prototype',
    );
  });

  test('has a prototype of a row with async listeners too', async () => {
    const Row = createFormBuilder(Address).addEventListener(
      FormEvents.PRE_SET_DATA,
      async () => undefined,
    );
    const form = await submitted(formOf(listOf(Row)), { a: [{ city: '' }] });
    expect(form.createView().fields.a.prototype.fields.city).toEqual({
      name: 'a[__name__][city]',
      value: '',
      required: true,
      errors: [],
      fields: {},
    });
  });

  test("counts the fields of its new rows against the limit before any listener runs, and not the model's", async () => {
    const Row = createFormBuilder().add('a', TextType).add('b', TextType);
    const listener = jest.fn();
    const builder = listOf(Row, { limits: { fields: 6 } }).addEventListener(
      FormEvents.PRE_SUBMIT,
      listener,
    );
    expect(errorsOf(await submitted(builder, [{}, {}, {}]))).toEqual([' too_large']);
    expect(listener).not.toHaveBeenCalled();
    expect(errorsOf(await submitted(builder, [{}, {}, {}], [{}]))).toEqual([]);
  });

  test('takes rows from a listener, under an index only', async () => {
    const adding = (name) =>
      listOf(TextType).addEventListener(FormEvents.PRE_SUBMIT, ({ form }) =>
        form.add(name, IntegerType),
      );
    expect((await submitted(adding('0'), ['1', '2'])).getData()).toEqual([1, '2']);
    expectError(await rejectionOf(submitted(adding('a'), [])), 'INVALID_FIELD', 'its index');
  });
});

test('a listener can keep the model as it is, up to SUBMIT, and a builder can extend its view', async () => {
  const keeping = (name) =>
    formOf(Address)
      .addEventListener(name, ({ form }) => form.keepModel())
      .extendView((form) => ({ count: form.all().length }));
  const model = { a: { city: 'Oslo' } };
  const form = await submitted(keeping(FormEvents.PRE_SUBMIT), { a: { city: 'Rome' } }, model);
  expect([form.getData().a.city, model.a.city, form.createView().count]).toEqual([
    'Rome',
    'Oslo',
    1,
  ]);
  expectError(
    await rejectionOf(submitted(keeping(FormEvents.SUBMIT), {})),
    'FORM_LOCKED',
    'PRE_SUBMIT',
  );
});
