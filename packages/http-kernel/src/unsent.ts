// A body that nobody reads keeps its source open, such as a file or another server's connection.
import { upsert } from '@carillon/toolbox';
import type { RequestContext } from './context';
import { discard, streamOf } from './responses';

/** The responses that a request has had, but for its last, each with the body that it came with. */
const others = new WeakMap<RequestContext, Map<Response, ReadableStream>>();

export function noteResponse(context: RequestContext, response: Response): Response {
  const body = streamOf(response);
  if (body && !others.get(context)?.has(response))
    upsert(others, context, () => new Map()).set(response, body);
  return response;
}

/** At the end of a cycle. An answer that streams may yet read the others, so they then wait for its end. */
export function settleBodies(context: RequestContext, answer: Response | undefined): void {
  const noted = others.get(context);
  if (!noted) return;
  others.delete(context);
  const stream = answer && streamOf(answer);
  for (const [response, body] of noted) {
    // `clone()` locks the first body, so a response that was cloned to be kept stays whole.
    if (body === stream || body.locked) continue;
    if (stream) noteResponse(context.parent ?? context, response);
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
