import { type Html, markup } from './html';
import { flatten, type Node } from './nodes';

/** Tells the rows that only the framework's own workings explain. */
export type IsRoutine = (node: Node, parent: Node | undefined) => boolean;

/** A root with all that it led to, on a time scale of its own. */
export function waterfall(root: Node, now: number, isRoutine: IsRoutine = () => false): Html {
  const rows = flatten(root);
  const zero = root.start ?? 0;
  const endOf = ({ start = zero, duration }: Node): number =>
    (duration === undefined ? now : start + duration) - zero;
  const later = new Set<Node | undefined>();
  for (const { node, parent } of rows)
    if (node.isLater === true || later.has(parent)) later.add(node);
  const latest = (isCounted: (node: Node) => boolean): number =>
    rows.reduce(
      (most, { node }) =>
        node.start !== undefined && isCounted(node) ? Math.max(most, endOf(node)) : most,
      1e-6,
    );
  const own = latest((node) => !later.has(node));
  // A job that runs long after would squeeze all else, so it stands at the edge.
  const span = latest((node) => endOf(node) <= 2 * own);
  const percent = (time: number): string => Math.min(100, (100 * time) / span).toFixed(2);

  // A routine row is folded away. Those under it that are not move up in its place.
  const levels = new Map<Node | undefined, number>([[undefined, 0]]);
  const lines = rows.map(({ node, parent, depth }) => {
    const { kind, name, status, start, error, problems } = node;
    const isFolded = isRoutine(node, parent);
    const level = levels.get(parent) ?? 0;
    levels.set(node, isFolded ? level : level + 1);
    const time = start === undefined ? 0 : endOf(node) - (start - zero);
    const notes = [
      node.isLater && `ran later, ${formatTime((start ?? zero) - zero)} from the start`,
      ...node.notes,
      error && `${error.name}: ${error.message}`,
    ];
    const classes = [
      'row',
      kind,
      status,
      (error ?? problems[0]) && 'error',
      later.has(node) && 'later',
      isFolded && 'routine',
    ];
    const bar =
      start !== undefined &&
      markup`<i style="left:${percent(start - zero)}%;width:${percent(Math.min(time, Math.max(0, span - start + zero)))}%"></i>`;
    const tag = kind !== 'dispatch' && kind !== 'listener' && markup`<em>${kind}</em> `;
    return markup`<div class="${classes.filter(Boolean).join(' ')}" data-ms="${time.toFixed(4)}" data-depth="${depth}" style="--depth:${Math.min(depth, 16)};--level:${Math.min(level, 16)}">
<span>${tag}<b>${name}</b> <small>${notes.filter(Boolean).join(' · ')}</small>${problems.map((it) => markup`<small class="problem">${it}</small>`)}</span>
<span class="time">${start !== undefined && formatTime(time)}</span><span class="track">${bar}</span></div>`;
  });
  return markup`<section style="--rows:${rows.length}">${lines}</section>`;
}

export function formatTime(ms: number): string {
  if (ms >= 1000) return `${(ms / 1000).toFixed(2)} s`;
  return ms < 0.01 ? `${(ms * 1000).toFixed(1)} µs` : `${ms.toFixed(2)} ms`;
}
