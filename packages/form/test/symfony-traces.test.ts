import {
  CheckboxType,
  createFormBuilder,
  FormEvents,
  FormType,
  IntegerType,
  TextType,
} from 'carillon/form';
import cases from './fixtures/symfony-form.json';

const TYPES = { text: TextType, integer: IntegerType, checkbox: CheckboxType };

function build(builder, fields, path, trace) {
  const isLeaf = typeof fields === 'string';
  for (const name of Object.values(FormEvents)) {
    const line = `${path} ${name.slice('form.'.length)}`;
    const log = ({ data }) => trace.push(isLeaf ? `${line} ${JSON.stringify(data)}` : line);
    builder.addEventListener(name, log, -500);
  }
  for (const [name, field] of isLeaf ? [] : Object.entries(fields)) {
    builder.add(name, typeof field === 'string' ? TYPES[field] : FormType);
    build(builder.get(name), field, `${path}.${name}`, trace);
  }
  return builder;
}

test.each(cases)('case %# gives the trace that Symfony gave', async (given) => {
  const trace = [];
  const form = build(createFormBuilder(), given.fields, 'form', trace).getForm();
  await form.setData(structuredClone(given.data));
  await form.submit(given.submitted, { clearMissing: given.clearMissing });
  expect({ ...given, trace, result: form.getData(), valid: form.isValid() }).toEqual(given);
});
