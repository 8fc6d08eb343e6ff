import { distance } from 'fastest-levenshtein';

/** The pairs of names that one slip of the hand tells apart. */
export function nearPairs(names: readonly string[]): [string, string][] {
  return names.flatMap((a, index) =>
    names
      .slice(index + 1)
      .filter((b) => isOneSlipApart(a, b))
      .map((b): [string, string] => [a, b]),
  );
}

function isOneSlipApart(a: string, b: string): boolean {
  if (Math.abs(a.length - b.length) > 1) return false;
  const edits = distance(a, b);
  // Numbers tell versions and steps apart on purpose.
  if (edits > 2 || a.replace(/\d+/g, '') === b.replace(/\d+/g, '')) return false;
  if (edits === 1) return true;
  let at = 0;
  while (a[at] === b[at]) at++;
  return a.slice(0, at) + a.charAt(at + 1) + a.charAt(at) + a.slice(at + 2) === b;
}
