import { type DispatchTrace, explain, type ListenerTrace } from '../trace';
import { type Html, markup } from './html';

interface Row {
  readonly trace: DispatchTrace | ListenerTrace;
  readonly depth: number;
}

/** A root dispatch with all that it led to, on a time scale of its own. */
export function waterfall(root: DispatchTrace, now: number): Html {
  const rows = flatten(root);
  const endOf = ({ start = root.start, duration }: Row['trace']): number =>
    duration === undefined ? now : start + duration;
  const timed = rows.filter(({ trace }) => trace.start !== undefined);
  const span = timed.reduce((most, { trace }) => Math.max(most, endOf(trace) - root.start), 1e-6);
  const percent = (time: number): string => ((100 * time) / span).toFixed(2);

  const lines = rows.map(({ trace, depth }) => {
    const { start, error } = trace;
    const time = start === undefined ? 0 : endOf(trace) - start;
    const isDispatch = 'eventName' in trace;
    const kind = isDispatch ? 'dispatch' : trace.status;
    const notes = [
      ...(isDispatch ? dispatchNotes(trace) : listenerNotes(trace)),
      error && `${error.name}: ${error.message}`,
    ];
    const bar =
      start !== undefined &&
      markup`<i style="left:${percent(start - root.start)}%;width:${percent(time)}%"></i>`;
    return markup`<div class="row ${kind}${error && ' error'}" data-ms="${time.toFixed(4)}" data-depth="${depth}" style="--depth:${Math.min(depth, 12)}">
<span><b>${isDispatch ? trace.eventName : trace.name}</b> <small>${notes.filter(Boolean).join(' · ')}</small></span>
<span class="time">${start !== undefined && formatTime(time)}</span><span class="track">${bar}</span></div>`;
  });
  return markup`<section style="--rows:${rows.length}">${lines}</section>`;
}

/** Depth first, and without recursion, as a timer can nest dispatches as deep as the buffer is long. */
function flatten(root: DispatchTrace): Row[] {
  const rows: Row[] = [];
  const stack: Row[] = [{ trace: root, depth: 0 }];
  for (let row; (row = stack.pop());) {
    rows.push(row);
    const children = 'eventName' in row.trace ? row.trace.listeners : row.trace.dispatches;
    for (const trace of children.toReversed()) stack.push({ trace, depth: row.depth + 1 });
  }
  return rows;
}

function dispatchNotes({ listeners, duration }: DispatchTrace): (string | false)[] {
  return [listeners.length === 0 && 'nobody heard it', duration === undefined && 'under way'];
}

function listenerNotes({
  status,
  reason,
  priority,
  background,
  built,
  stoppedPropagation,
}: ListenerTrace): (string | false | undefined)[] {
  return [
    priority !== 0 && `priority ${priority}`,
    background && 'background',
    built && 'built its service',
    stoppedPropagation && 'stopped propagation',
    (status === 'running' || status === 'waiting') && status,
    reason && `not called: ${explain(reason)}`,
  ];
}

function formatTime(ms: number): string {
  return ms < 0.01 ? `${(ms * 1000).toFixed(1)} µs` : `${ms.toFixed(2)} ms`;
}
