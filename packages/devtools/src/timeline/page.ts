import { createHash } from 'node:crypto';
import { performance } from 'node:perf_hooks';
import { CarillonError, show } from '@carillon/toolbox';
import { explain } from '../trace';
import { Tracer } from '../tracer';
import { SCRIPT, STYLE } from './assets';
import { Html, markup } from './html';
import { waterfall } from './waterfall';

/**
 * One self-contained HTML page of what a tracer holds, newest first. It shows no payloads.
 *
 * @example
 * await writeFile('timeline.html', renderTimeline(tracer));
 */
export function renderTimeline(tracer: Tracer): string {
  if (!(tracer instanceof Tracer)) {
    throw new CarillonError(
      'INVALID_ARGUMENT',
      `renderTimeline(): pass a Tracer, not ${show(tracer)}.`,
    );
  }
  const now = performance.now();
  const sections = tracer
    .getDispatches()
    .reverse()
    .map((root) => waterfall(root, now));
  const uncalled = tracer
    .getUncalledListeners()
    .map(({ name, listensTo, reason, count }) => [name, listensTo, explain(reason), count || '']);
  const unheard = tracer.getUnheardEvents().map(({ eventName, count }) => [eventName, count]);
  const scriptHash = createHash('sha256').update(SCRIPT).digest('base64');

  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${scriptHash}'">
<title>Event timeline</title>
<style>${new Html(STYLE)}</style>
<header>
<h1>Event timeline</h1>
<output id="count"></output>
<label>Filter <input id="filter" type="search" placeholder="event, listener or error"></label>
<label>At least <input id="threshold" type="number" min="0" step="any" value="0"> ms</label>
</header>
<div class="lists">
${list('uncalled', 'Listeners not called', ['Listener', 'Event', 'Why', 'Times'], uncalled)}
${list('unheard', 'Events that nobody heard', ['Event', 'Times'], unheard)}
</div>
<h2>Dispatches, newest first</h2>
${sections.length > 0 ? sections : markup`<p class="empty">Nothing has been dispatched yet.</p>`}
<script>${new Html(SCRIPT)}</script>
</html>
`.markup;
}

function list(
  id: string,
  title: string,
  headings: readonly string[],
  rows: readonly (string | number)[][],
): Html {
  const table = markup`<table><thead><tr>${headings.map((heading) => markup`<th>${heading}</th>`)}</tr></thead>
<tbody>${rows.map((cells) => markup`<tr>${cells.map((cell) => markup`<td>${cell}</td>`)}</tr>`)}</tbody></table>`;
  return markup`<details id="${id}" open><summary>${title} (${rows.length})</summary><div>${rows.length > 0 && table}</div></details>`;
}
