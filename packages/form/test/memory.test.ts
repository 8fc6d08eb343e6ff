import { project } from '../../../test/support/project';

jest.setTimeout(120_000);

const app = project({
  'submit.js': `
    const { ChoiceType, CollectionType, createFormBuilder, FileType, IntegerType, TextType } = require('carillon/form');
    const listOf = (entryType) => createFormBuilder(CollectionType, { entryType, allowAdd: true });
    const add = (to) => { for (const name of 'abcdefgh') to.add(name, TextType, { required: true }); return to; };
    const adding = (...field) => createFormBuilder().addEventListener('form.pre_set_data', (it) => it.form.add('a', ...field));
    const form = createFormBuilder()
      .add('fixed', listOf(listOf(add(createFormBuilder()))))
      .add('added', listOf(listOf(createFormBuilder().addEventListener('form.pre_set_data', (it) => add(it.form)))))
      .add('zones', listOf(listOf(adding(ChoiceType, { choices: Intl.supportedValuesOf('timeZone') }))))
      .add('lists', listOf(listOf(adding(CollectionType, { entryType: TextType, allowAdd: true }))))
      .add('numbers', listOf(listOf(IntegerType)))
      .add('f', listOf(FileType))
      .getForm();
    const json = (name, lists, rows, row) => [JSON.stringify({ [name]: Array(lists).fill(Array(rows).fill(row)) }), 'application/json'];
    const fill = (text) => text.repeat(Math.floor((2 ** 20 - 9) / text.length));
    const pairs = (text) => [fill(text), 'application/x-www-form-urlencoded'];
    const parts = (text) => [fill('--b\\r\\n' + text + '\\r\\n\\r\\n\\r\\n') + '--b--', 'multipart/form-data; boundary=b'];
    const [body, type] = eval(process.argv[2]);
    form.handleRequest(new Request('http://shop.test/', { method: 'POST', body, headers: { 'content-type': type } })).then(() => {
      const errors = form.getErrors();
      if (errors[0]?.code !== 'too_large') JSON.stringify(form.createView());
      console.log(errors[0]?.code, errors[0]?.code === 'too_large' ? '' : errors.length);
    });`,
});

test.each([
  [256, "json('fixed', 11, 1009, {})", 'required 88792'],
  [256, "json('added', 11, 1009, {})", 'required 88792'],
  [256, "json('numbers', 10, 9998, 'x')", 'invalid 99980'],
  [256, "json('fixed', 10_000, 0)", 'undefined 0'],
  [256, "json('zones', 1, 1000, {})", 'undefined 0'],
  [256, "json('lists', 1, 5000, {})", 'undefined 0'],
  [128, "json('zones', 1, 10_000, {})", 'too_large'],
  [128, "json('lists', 5, 9900, {})", 'too_large'],
  [128, "json('fixed', 9, 10_000, {})", 'too_large'],
  [128, "json('added', 9, 1500, {})", 'too_large'],
  [128, "pairs('a' + '[]'.repeat(15) + '&')", 'too_large'],
  [128, "pairs('[]')", 'too_large'],
  [128, "[fill('[{},').slice(0, -1), 'application/json']", 'malformed'],
  [128, "parts('Content-Disposition:form-data;name=f;filename=a')", 'too_large'],
])('in a heap of %d MB, %s ends as %j', (heap, input, words) => {
  expect(app.node([`--max-old-space-size=${heap}`, 'submit.js', input])).toEqual({
    status: 0,
    stdout: expect.stringContaining(words),
    stderr: '',
  });
});
