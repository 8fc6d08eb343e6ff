// A body that nobody reads keeps its source open, such as a file or another server's connection.
import type { RequestContext } from './context';
import { TextResponse } from './light/text-response';
import { discard } from './responses';

/** The responses that a request has had, but for its last. */
const others = new WeakMap<RequestContext, Response[]>();

export function noteResponse(context: RequestContext, response: Response): Response {
  if (TextResponse.textOf(response) === undefined)
    others.set(context, [...(others.get(context) ?? []), response]);
  return response;
}

/** At the end of a cycle. An answer that streams may yet read the others, so they then wait for its end. */
export function settleBodies(context: RequestContext, answer: Response | undefined): void {
  const noted = others.get(context);
  if (!noted) return;
  const stream = answer && TextResponse.textOf(answer) === undefined ? answer.body : null;
  const unread = noted.filter(({ body }) => body && body !== stream && !body.locked);
  others.delete(context);
  const owner = context.parent ?? context;
  for (const response of unread) {
    if (stream) noteResponse(owner, response);
    else discard(response);
  }
}

export function hasUnsent(context: RequestContext): boolean {
  return others.has(context);
}

/** For when the answer has been sent. */
export function cancelUnsent(context: RequestContext): void {
  settleBodies(context, undefined);
}
