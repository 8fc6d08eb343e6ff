import { setImmediate } from 'node:timers/promises';
import { type HeaderFields, LightHeaders } from '../light/light-headers';
import { TextResponse } from '../light/text-response';
import { CONNECTION_HEADERS, discard } from '../responses';
import type { Connection, Outgoing } from './connection';
import { merged, MERGED_HEADERS } from './host-headers';

/** A body that is there at once, in at most this many reads, is sent with its length. */
const READ_AHEAD = 3;
const NO_CONTENT = [204, 304];

type Read = ReturnType<ReadableStreamDefaultReader<Uint8Array>['read']>;

/** Writes a response to Node. It gives a promise only for a body that is a stream. */
export function send(response: Response, connection: Connection): Promise<void> | undefined {
  const { incoming, outgoing } = connection;
  const { status } = response;
  const head = headOf(response, outgoing);
  const text = TextResponse.textOf(response);
  if (text !== undefined) {
    head['content-length'] = Buffer.byteLength(text);
    outgoing.writeHead(status, head).end(text);
    return undefined;
  }
  if (response.body && incoming.method !== 'HEAD')
    return stream(status, head, response.body, connection);
  discard(response);
  if (incoming.method !== 'HEAD' && !NO_CONTENT.includes(status)) setLength(head, 0);
  outgoing.writeHead(status, head).end();
  return undefined;
}

function headOf({ headers }: Response, outgoing: Outgoing): HeaderFields {
  const head = LightHeaders.fieldsOf(headers);
  for (const name of MERGED_HEADERS) {
    const theirs = head[name] === undefined ? undefined : outgoing.getHeader(name);
    if (theirs !== undefined) head[name] = merged(name, [theirs, head[name]].flat().map(String));
  }
  if (outgoing.stream) for (const name of CONNECTION_HEADERS) Reflect.deleteProperty(head, name);
  return head;
}

function setLength(head: HeaderFields, length: number): void {
  if (!('transfer-encoding' in head || 'trailer' in head)) head['content-length'] ??= length;
}

async function stream(
  status: number,
  head: HeaderFields,
  body: ReadableStream<Uint8Array>,
  connection: Connection,
): Promise<void> {
  const { outgoing } = connection;
  const reader = body.getReader();
  let onDrain = (): void => undefined;
  const cancel = (): void => {
    onDrain();
    reader.cancel().catch(() => undefined);
  };
  const { signal } = connection;
  signal.addEventListener('abort', cancel);
  try {
    const { chunks, next } = await readAhead(reader);
    if (signal.aborted) return;
    if (!next)
      setLength(
        head,
        chunks.reduce((sum, it) => sum + Buffer.byteLength(it), 0),
      );
    // So that a browser does not guess it.
    head['content-type'] ??= 'text/plain; charset=UTF-8';
    // A body of another length than was told would run into the next response.
    outgoing.strictContentLength = true;
    outgoing.writeHead(status, head).on('drain', () => {
      onDrain();
    });
    for (const chunk of chunks) outgoing.write(chunk);
    if (next && chunks.length === 0) outgoing.flushHeaders();
    for (let read = await next; read?.done === false; read = await reader.read())
      if (!outgoing.write(read.value) && !connection.isClosed)
        await new Promise<void>((resolve) => (onDrain = resolve));
    if (!connection.isClosed) outgoing.end();
  } finally {
    signal.removeEventListener('abort', cancel);
    cancel();
  }
}

/** The chunks that come without waiting, and unless those are all, the read of the next. */
async function readAhead(
  reader: ReadableStreamDefaultReader<Uint8Array>,
): Promise<{ chunks: Uint8Array[]; next?: Read }> {
  const chunks: Uint8Array[] = [];
  const later = setImmediate();
  for (;;) {
    const next = reader.read();
    const read = await Promise.race([next, later]);
    if (read?.done) return { chunks };
    if (!read || chunks.length === READ_AHEAD) return { chunks, next };
    chunks.push(read.value);
  }
}
