import { LEGACY, testTypes } from '../../../test/support/compiler';

const dataIs = (type, builder) => `is<${type}>()(${builder}.getForm().getData());`;

testTypes({
  options: LEGACY,
  prelude: `import { AsEventListener } from 'carillon';
    import { CheckboxType, ChoiceType, CollectionType, createFormBuilder, type DataOf, DateType, FormEvent, FormEvents, FormType, IntegerType, SubmitType, TextType } from 'carillon/form';
    import * as v from 'valibot';
    import { z } from 'zod';
    const builder = createFormBuilder();
    const Line = createFormBuilder().add('quantity', IntegerType, { required: true });`,
  accepted: [
    dataIs(
      '{ a: string | null; b: boolean; c: Date }',
      `builder.add('a', TextType).add('b', CheckboxType).add('c', DateType, { required: true })`,
    ),
    dataIs(
      '{ a: number | null }',
      `builder.add('a', TextType).add('a', IntegerType).add('b', TextType, { mapped: false }).add('c', SubmitType, { disabled: true })`,
    ),
    dataIs(
      `{ a: 's' | 'm' | null; b: (1 | 2)[] }`,
      `builder.add('a', ChoiceType, { choices: ['s', 'm'] }).add('b', ChoiceType, { choices: { One: 1, Two: 2 }, multiple: true })`,
    ),
    dataIs(
      '{ a: { quantity: number }; b: { quantity: number }[]; c: Record<string, unknown> }',
      `builder.add('a', Line).add('b', CollectionType, { entryType: Line }).add('c', FormType)`,
    ),
    dataIs(
      'string[]',
      `createFormBuilder(CollectionType, { entryType: TextType, entryOptions: { required: true } })`,
    ),
    dataIs(
      'string[]',
      `createFormBuilder(TextType).addModelTransformer({ transform: (tags: string[] | null) => tags?.join() ?? null, reverseTransform: (text) => text?.split(',') ?? [] })`,
    ),
    dataIs(
      '{ quantity: number }',
      `createFormBuilder(Line, { csrf: { secret: '', sessionId: '' } })`,
    ),
    `is<number>()(Line.getForm().get('quantity').getData()); is<{ quantity: number }>()({} as DataOf<typeof Line>);`,
    `class Entity { id = 1; quantity = 2 } void Line.getForm().setData(new Entity()); void Line.getForm().setData({}); void Line.getForm().setData({ id: 1, quantity: 2 });`,
    `builder.add('a', TextType, { schema: z.string() }).add('b', TextType, { schema: v.string() });`,
    `Line.addEventListener(FormEvents.PRE_SUBMIT, ({ data, form }) => { is<unknown>()(data.any); form.add('b', TextType).remove('c'); });`,
    `Line.extendView((form) => ({ label: form.name })).getForm().getClickedButton()?.name.trim();`,
    `Line.addEventListener(FormEvents.PRE_SET_DATA, ({ data }) => data?.quantity?.toFixed());`,
    `class A { @AsEventListener(FormEvents.PRE_SUBMIT) m(event: FormEvent<Record<string, unknown>>) {} @AsEventListener(FormEvents.SUBMIT) n(event: FormEvent) {} }`,
  ],
  rejected: [
    [`Line.getForm().getData().price;`, "'price' does not exist"],
    [`void Line.getForm().setData({ quantity: '1' });`, "'string' is not assignable"],
    [`builder.add('a', ChoiceType);`, 'Expected 3 arguments'],
    [
      `builder.add('a', TextType, { required: true, allowAdd: true });`,
      "not assignable to type 'undefined'",
    ],
    [`builder.add('a', 'text');`, 'not assignable'],
    [`builder.addEventListener('form.presubmit', () => 1);`, 'not assignable'],
    [
      `class A { @AsEventListener(FormEvents.SUBMIT) m(event: Date) {} }`,
      'Unable to resolve signature',
    ],
  ],
});
