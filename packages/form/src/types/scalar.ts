import { A_BOOLEAN } from '@carillon/toolbox';
import type { Blueprint } from '../blueprint';
import { Listeners } from '../listeners';
import { defineType } from '../recipes';
import type { FieldType } from '../options';
import { Trim } from '../subscribers/trim';
import type { DataTransformer } from '../transformers';

export interface TrimOptions {
  /** Takes spaces and invisible characters off both ends. Default: true. */
  readonly trim?: boolean | undefined;
}

const TRIMMING = Listeners.NONE.withSubscriber(new Trim());

export function applyScalar(blueprint: Blueprint, transformer: DataTransformer, trim = true): void {
  blueprint.viewTransformers = [transformer];
  if (trim) blueprint.listeners = TRIMMING;
}

/** The type of a field that holds one value, as a text. */
export function scalarType<Data>(
  transformer: DataTransformer,
): FieldType<Data | null, TrimOptions> {
  return defineType<Data | null, TrimOptions>({
    rules: { trim: A_BOOLEAN },
    apply(blueprint, { trim }) {
      applyScalar(blueprint, transformer, trim);
    },
  });
}
