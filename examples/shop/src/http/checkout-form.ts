import {
  ChoiceType,
  CollectionType,
  createFormBuilder,
  EmailType,
  type FormEvent,
  FormEvents,
  IntegerType,
  SubmitType,
} from 'carillon/form';
import { z } from 'zod';

const STATES = new Map([
  ['US', ['CA', 'NY', 'TX']],
  ['CA', ['BC', 'ON']],
]);

/** Only some countries have states. */
function addState({ form }: FormEvent<unknown, string | null>): void {
  const choices = STATES.get(form.getData() ?? '');
  if (choices) form.parent?.add('state', ChoiceType, { choices, required: true });
  else form.parent?.remove('state');
}

const CountryType = createFormBuilder(ChoiceType, { choices: ['US', 'CA', 'NL'], required: true })
  .addEventListener(FormEvents.POST_SET_DATA, addState)
  .addEventListener(FormEvents.POST_SUBMIT, addState);

const LineType = createFormBuilder()
  .add('product', ChoiceType, { choices: ['handbell', 'chime', 'carillon'], required: true })
  .add('quantity', IntegerType, { required: true, schema: z.number().min(1).max(99) });

export const checkout = createFormBuilder()
  .add('email', EmailType, { required: true })
  .add('address', createFormBuilder().add('country', CountryType), {
    required: true,
    allowExtraFields: true, // the state of a country that was chosen before
  })
  .add('lines', CollectionType, {
    entryType: LineType,
    allowAdd: true,
    deleteEmpty: true,
    required: true,
  })
  .add('place', SubmitType);
