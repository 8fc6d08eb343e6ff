import { defineType } from '../recipes';
import { TransformationFailedError } from '../transformers';

/** A file of a multipart body, held in memory. */
export const FileType = defineType<File | null>({
  rules: {},
  apply(blueprint) {
    blueprint.views = [() => ({ value: null })];
    blueprint.viewTransformers = [{ transform: (file) => file, reverseTransform: readFile }];
  },
});

function readFile(input: unknown): File | null {
  if (input === null || input === '') return null;
  if (!(input instanceof File)) throw new TransformationFailedError('Upload one file.');
  // What a browser sends when none was chosen.
  return input.name === '' && input.size === 0 ? null : input;
}
