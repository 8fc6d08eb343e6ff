import { A_NAME } from '@carillon/toolbox';
import { defineType } from '../recipes';
import { TransformationFailedError } from '../transformers';
import { applyScalar } from './scalar';

export interface CheckboxOptions {
  /** What the box sends when it is ticked, and shows then. Default: `1`. */
  readonly value?: string | undefined;
}

const TICKED = ['1', 'true', 'on', 'yes'];
const UNTICKED = ['', '0', 'false', 'off', 'no'];

/**
 * Reads `1`, `true`, `on`, `yes` and their opposites. One that is missing is false, as browsers do
 * not send it.
 */
export const CheckboxType = defineType<boolean, CheckboxOptions>({
  rules: { value: A_NAME },
  apply(blueprint, { value = '1' }) {
    blueprint.emptyValue = false;
    applyScalar(blueprint, {
      transform(model) {
        if (model === null || typeof model === 'boolean') return model ? value : null;
        throw invalid();
      },
      reverseTransform(input) {
        // A hidden 0 ahead of the box is the usual way to have it sent when it is not ticked.
        const last: unknown = (Array.isArray(input) ? input.at(-1) : input) ?? '';
        const word = typeof last === 'string' ? last.toLowerCase() : JSON.stringify(last);
        if (last === value || TICKED.includes(word)) return true;
        if (UNTICKED.includes(word)) return false;
        throw invalid();
      },
    });
  },
});

function invalid(): TransformationFailedError {
  return new TransformationFailedError('Send true or false.');
}
