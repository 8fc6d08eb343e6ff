import { show } from '@carillon/toolbox';
import type { Node } from '../reading/node';
import type { Load } from './load';

/** The words for a use of a service that has `deprecated`: a flag, a message, or Symfony's map. */
export function readDeprecation(node: Node, id: unknown, { report }: Load): string | undefined {
  if (node.value === false) return undefined;
  const fields = node.map
    ? node.fields('"deprecated"', ['package', 'version', 'message'], report.note)
    : { message: node };
  const [name, version, message] = (['package', 'version', 'message'] as const).map((key) => {
    const value = (fields as Partial<Record<string, Node>>)[key]?.value;
    return typeof value === 'string' || typeof value === 'number' ? String(value) : '';
  }) as [string, string, string];
  const since = `${name} ${version}`.trim();
  // Its placeholders are no parameters.
  const words = message.replace(/%(service|alias)_id%/g, () =>
    typeof id === 'string' ? id : show(id),
  );
  return `the service ${show(id)} is deprecated${since && ` since ${since}`}. ${words}`.trim();
}
