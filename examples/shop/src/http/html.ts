/** Markup that is safe to place in a page. */
export class Html {
  constructor(readonly markup: string) {}
}

type Part = Html | string | number | false | undefined | readonly Part[];

/** A template in which everything but `Html` stays text. */
export function markup(strings: TemplateStringsArray, ...parts: Part[]): Html {
  return new Html(String.raw({ raw: strings }, ...parts.map(render)));
}

function render(part: Part): string {
  if (part === false || part === undefined) return '';
  if (typeof part === 'object')
    return part instanceof Html ? part.markup : part.map(render).join('');
  return String(part).replace(/[&<>"']/g, (it) => `&#${it.charCodeAt(0)};`);
}

export function page(title: string, body: Html, status = 200): Response {
  const text = markup`<!doctype html><html lang="en"><meta charset="utf-8"><link rel="icon" href="data:,">
<meta name="viewport" content="width=device-width"><title>${title}</title>
<style>body { max-width: 34rem; margin: 2rem auto; font: 1rem/2 system-ui } [role=alert] { color: #b00 }</style>
<h1>${title}</h1>${body}`;
  return new Response(text.markup, {
    status,
    headers: { 'content-type': 'text/html; charset=utf-8' },
  });
}

export function wantsPage({ headers }: Request): boolean {
  return headers.get('accept')?.includes('text/html') ?? false;
}
