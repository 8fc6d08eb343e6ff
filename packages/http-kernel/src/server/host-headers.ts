/** The headers of which a host's values stand beside ours. Ours replace its others. */
export const MERGED_HEADERS = ['set-cookie', 'vary'];

export function merged(name: string, values: string[]): string[] {
  if (name !== 'vary') return values;
  const names = new Map(
    (values.join().match(/[^\s,]+/g) ?? []).map((it) => [it.toLowerCase(), it]),
  );
  return [names.has('*') ? '*' : [...names.values()].join(', ')];
}
