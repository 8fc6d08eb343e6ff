import type { EventDispatcher } from '@carillon/core';
import type { Blueprint } from '../blueprint';
import { type FormEvent, FormEvents } from '../events';
import { defineType } from '../recipes';
import { type DataTransformer, TransformationFailedError } from '../transformers';

const FILE: DataTransformer = {
  transform: (file) => file,
  reverseTransform(input) {
    const [file = null, ...others] = [input].flat().filter(isChosen);
    if (others.length === 0 && (file === null || file instanceof File)) return file;
    throw new TransformationFailedError('Upload one file.');
  },
};

/** A file of a multipart body, held in memory. */
export const FileType = defineType<File | null>({
  rules: {},
  apply(blueprint) {
    blueprint.views = [() => ({ value: null })];
    blueprint.viewTransformers = [FILE];
  },
});

export function holdsFile({ viewTransformers }: Blueprint): boolean {
  return viewTransformers.includes(FILE);
}

/** For a row that may not be deleted. */
export function keepUnlessChosen(dispatcher: EventDispatcher): void {
  dispatcher.addListener(FormEvents.SUBMIT, (event: FormEvent) => {
    event.setData(event.data ?? event.form.getNormData());
  });
}

/** A browser sends a file input in which none was chosen too. */
function isChosen(input: unknown): boolean {
  return input instanceof File
    ? input.name !== '' || input.size > 0
    : input !== '' && input !== null;
}
