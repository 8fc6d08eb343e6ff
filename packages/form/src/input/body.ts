import { codingOf, readMultipart } from '@carillon/multipart';
import { CarillonError, isObject, messageOf, show } from '@carillon/toolbox';
import type { Limits } from '../options';
import { checkLimit, RefusedInput } from './limits';
import { nest } from './names';

const utf8 = new TextDecoder('utf-8', { fatal: true });

/** The data in a request's body, whether JSON, URL-encoded or multipart. */
export async function readBody(request: Request, limits: Limits): Promise<unknown> {
  const bytes = await readBytes(request, limits);
  const contentType = request.headers.get('content-type') ?? '';
  const type = contentType.split(';', 1).join().trim().toLowerCase();
  try {
    if (/^application\/(?:[^/]+\+)?json$/.test(type)) return parseJson(bytes);
    if (type === 'application/x-www-form-urlencoded')
      return nest(pairsOf(utf8.decode(bytes)), limits);
    if (type === 'multipart/form-data') return nest(readMultipart(bytes, contentType), limits);
  } catch (error) {
    if (error instanceof RefusedInput) throw error;
    const coding = codingOf(request);
    throw new RefusedInput(
      'malformed',
      coding === undefined
        ? `The body is not valid ${type}: ${messageOf(error)}`
        : `The body is encoded as ${show(coding)}. Send it as it is.`,
    );
  }
  if (bytes.length === 0) return {};
  throw new RefusedInput(
    'malformed',
    `The body's Content-Type is ${show(type)}. Send JSON, URL-encoded or multipart data.`,
  );
}

async function readBytes(request: Request, limits: Limits): Promise<Buffer> {
  if (request.bodyUsed) {
    throw new CarillonError(
      'BODY_CONSUMED',
      "handleRequest(): the request's body was read already. Pass what was read to submit().",
    );
  }
  checkLimit(limits, 'bytes', Number(request.headers.get('content-length')) || 0);
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Cancelling could close the connection before the answer is out.
  for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
    checkLimit(limits, 'bytes', (size += (chunk as Uint8Array).byteLength));
    chunks.push(chunk as Uint8Array);
  }
  return Buffer.concat(chunks);
}

function parseJson(bytes: Buffer): object {
  const data: unknown = JSON.parse(utf8.decode(bytes));
  if (isObject(data)) return data;
  throw new Error('it is neither an object nor an array.');
}

function pairsOf(text: string): URLSearchParams {
  // Throws on what URLSearchParams would silently turn into other characters.
  decodeURIComponent(text);
  // A body that is sent from a file ends in a line break, which is no part of its last value.
  return new URLSearchParams(text.replace(/\r?\n$/, ''));
}
