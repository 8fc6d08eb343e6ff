import { A_BOOLEAN, isObject } from '@carillon/toolbox';
import { defineType, invalidField } from '../recipes';
import type { FromChoices } from '../inference';
import { isRowName, rowNamesOf } from '../input/limits';
import { type DataTransformer, TransformationFailedError, withLf } from '../transformers';

type Choice = string | number | boolean;

export interface ChoiceOptions {
  /** The values, or an object of labels and their values. */
  readonly choices: readonly Choice[] | Readonly<Record<string, Choice>>;
  /** Makes the data an array. Default: false. */
  readonly multiple?: boolean | undefined;
}

const CHOICES_SHOWN = 10;

const isChoice = (value: unknown): value is Choice =>
  /^(string|number|boolean)$/.test(typeof value);

/**
 * One of the given values, or several. It may have an empty hidden input ahead of it, so that it is
 * sent when nothing is chosen.
 */
export const ChoiceType = defineType<FromChoices, ChoiceOptions>({
  rules: {
    choices: [
      'an array or an object of strings, numbers or booleans',
      (value) =>
        isObject(value) && !(Symbol.toStringTag in value) && Object.values(value).every(isChoice),
    ],
    multiple: A_BOOLEAN,
  },
  apply(blueprint, { choices, multiple }, where) {
    if (!isObject(choices)) throw invalidField(where, 'a ChoiceType needs the option "choices".');
    const labelled = Object.entries(choices).map(([label, value]) => ({
      label: Array.isArray(choices) ? String(value) : label,
      value: String(value),
    }));
    const byText = new Map(Object.values(choices).map((value) => [String(value), value]));
    if (byText.size < labelled.length)
      throw invalidField(where, 'two of its choices are written alike.');
    blueprint.views = [() => ({ choices: labelled })];
    blueprint.viewTransformers = [multiple ? several(last(one(byText))) : last(one(byText))];
    blueprint.weight += byText.size / 8;
  },
});

function one(byText: ReadonlyMap<string, Choice>): DataTransformer {
  return {
    // A model may hold a value that is no choice any more.
    transform: (value) => (isChoice(value) && byText.has(String(value)) ? String(value) : ''),
    reverseTransform(input) {
      const text = isChoice(input) ? String(input) : undefined;
      const choice = text === undefined ? text : (byText.get(text) ?? byText.get(withLf(text)));
      if (choice !== undefined || input === null || input === '') return choice ?? null;
      const isFew = byText.size > 0 && byText.size <= CHOICES_SHOWN;
      throw new TransformationFailedError(
        isFew ? `Choose one of: ${[...byText.keys()].join(', ')}.` : 'This is none of the choices.',
      );
    },
  };
}

/** An empty hidden input ahead of radio buttons has the field sent when none is chosen. */
function last(single: DataTransformer): DataTransformer {
  const isAfterHidden = (input: unknown): input is unknown[] =>
    Array.isArray(input) && input.length > 1 && input.slice(0, -1).every((it) => it === '');
  return {
    transform: (value) => single.transform(value),
    reverseTransform: (input) =>
      single.reverseTransform(isAfterHidden(input) ? input.at(-1) : input),
  };
}

function several(single: DataTransformer): DataTransformer {
  const each = (values: unknown, convert: (value: unknown) => unknown): unknown[] =>
    [...new Set([values].flat().map(convert))].filter((it) => it !== null && it !== '');
  return {
    transform: (values) => each(values, (it) => single.transform(it)),
    reverseTransform: (input) => each(withoutGaps(input), (it) => single.reverseTransform(it)),
  };
}

/** Checkboxes named `a[0]`, `a[1]`… leave out the indexes of those that are not ticked. */
function withoutGaps(input: unknown): unknown {
  if (!isObject(input) || Array.isArray(input)) return input;
  const names = Object.keys(input);
  return names.length > 0 && names.every(isRowName)
    ? rowNamesOf(input).map((it) => input[it])
    : input;
}
