import type { IncomingMessage } from 'node:http';
import { CarillonError } from '@carillon/toolbox';

/** The chunks of a request's body. Nothing is read before the first is asked for. */
export type Chunks = AsyncGenerator<Uint8Array, void>;

const EVENTS = ['readable', 'end', 'close', 'aborted'];

/** From a Fetch request. `incoming` is the message that its server made it of. */
export async function* chunksOfRequest(
  request: Request,
  incoming: IncomingMessage | undefined,
): Chunks {
  if (request.bodyUsed || request.body?.locked) throw consumedByHost();
  let isEmpty = true;
  for await (const chunk of request.body ? untilCut(request.body, incoming) : []) {
    isEmpty = false;
    yield chunk;
  }
  if (
    isEmpty &&
    incoming &&
    (incoming.readableDidRead || Number(incoming.headers['content-length']) > 0)
  )
    yield keptByHost(incoming);
}

/** Once its response is out, a message is not told that its connection has closed. */
async function* untilCut(body: ReadableStream<Uint8Array>, incoming?: IncomingMessage): Chunks {
  const reader = body.getReader();
  const cancel = (): void => void reader.cancel().catch(() => undefined);
  const socket = incoming?.httpVersionMajor === 1 ? incoming.socket : undefined;
  const isCut = (): boolean => socket?.destroyed === true && !incoming?.complete;
  const onClose = (): void => {
    if (isCut()) cancel();
  };
  socket?.on('close', onClose);
  try {
    onClose();
    for (let read; !(read = await reader.read()).done;) yield read.value;
    if (isCut()) throw new Error('aborted');
  } finally {
    socket?.off('close', onClose);
    cancel();
  }
}

/** From node:http. A body that arrived whole can be read after its client has left, which Node's iterator refuses. */
export async function* chunksOfMessage(incoming: IncomingMessage): Chunks {
  if (incoming.readableDidRead || (incoming as Kept).rawBody instanceof Uint8Array) {
    yield keptByHost(incoming);
    return;
  }
  const { stream } = incoming as { stream?: { rstCode?: number; close(): void } };
  const isWhole = (): boolean =>
    stream
      ? incoming.readableEnded && !stream.rstCode
      : incoming.complete || incoming.readableEnded;
  let wake = (): void => undefined;
  const onEvent = (): void => {
    wake();
  };
  for (const name of EVENTS) incoming.on(name, onEvent);
  const { socket } = incoming;
  if (!stream) socket.on('close', onEvent);
  try {
    for (;;) {
      const chunk = incoming.read() as Buffer | string | null;
      if (typeof chunk === 'string') yield Buffer.from(chunk, incoming.readableEncoding ?? 'utf8');
      else if (chunk) yield chunk;
      else if (isWhole()) return;
      else if (incoming.destroyed || stream?.rstCode || socket.destroyed)
        throw incoming.errored ?? new Error('aborted');
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  } finally {
    for (const name of EVENTS) incoming.off(name, onEvent);
    if (!stream) socket.off('close', onEvent);
    // One that is given up would block its connection.
    if (!isWhole()) {
      if (stream) stream.close();
      else incoming.destroy();
    }
  }
}

interface Kept {
  readonly rawBody?: unknown;
  readonly body?: unknown;
}

/** Body parsers inflate what they read, and leave `Content-Encoding` as it was. */
export function isDecodedByHost(incoming: IncomingMessage): boolean {
  if (!incoming.headers['content-encoding']) return false;
  const bytes = bytesOf(incoming);
  return bytes !== undefined && bytes.length !== Number(incoming.headers['content-length']);
}

function bytesOf(incoming: IncomingMessage): Uint8Array | undefined {
  const { rawBody, body } = incoming as Kept;
  return [rawBody, body].find((it) => it instanceof Uint8Array);
}

/** Where body parsers leave the bytes. A text will do only if it has lost none. */
function keptByHost(incoming: IncomingMessage): Uint8Array {
  const { rawBody } = incoming as Kept;
  const bytes = bytesOf(incoming);
  if (bytes) return bytes;
  const length = incoming.headers['content-length'];
  const isIntact = (text: string): boolean =>
    !text.includes('\uFFFD') &&
    text !== '' &&
    (length === undefined || Buffer.byteLength(text) === Number(length));
  if (typeof rawBody === 'string' && isIntact(rawBody)) return Buffer.from(rawBody);
  throw consumedByHost();
}

function consumedByHost(): CarillonError {
  return new CarillonError(
    'BODY_CONSUMED',
    "The request's body was read before it reached the kernel. Mount the app ahead of any body parser, such as express.json().",
  );
}
