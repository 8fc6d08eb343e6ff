import { isUtf8 } from 'node:buffer';
import { getMultipartBoundary, parseMultipart } from './parser';

export { codingOf } from './coding';

/** The caller has bounded the body as a whole. */
const NO_LIMITS = { maxFileSize: Infinity, maxParts: Infinity, maxTotalSize: Infinity };
/** In this form a backslash is no escape, as it is to the parser. */
const AS_BROWSERS_WRITE =
  /\ncontent-disposition: ?form-data; ?name="([^"]*)"(?:; ?filename="([^"]*)")?\r/i;
/** What browsers write for the characters that would end a name. */
const ESCAPES = /%(?:22|0d|0a)/gi;

/**
 * The parts of a `multipart/form-data` body, each read when it is reached. It throws rather than
 * lose one. A file comes as a function, since a `File` is slow to make.
 */
export function* readMultipart(
  body: Buffer,
  contentType: string,
): Generator<[name: string, value: string | (() => File)]> {
  const boundary = getMultipartBoundary(contentType);
  if (!boundary) throw new Error('its Content-Type names no boundary.');
  // A body that is sent from a file may end in a bare LF.
  const bytes = body.at(-1) === 0x0a ? body.subarray(0, body.at(-2) === 0x0d ? -2 : -1) : body;
  if (bytes.length === 0) throw new Error('it is empty.');
  const delimiter = `--${boundary}`;
  const isDelimiter = (at: number): boolean =>
    bytes.toString('latin1', at, at + delimiter.length) === delimiter;

  let start = isDelimiter(0) ? 0 : bytes.indexOf(`\r\n${delimiter}`);
  for (const part of parseMultipart(bytes, { boundary, ...NO_LIMITS })) {
    // The parser's own reading of a head refuses Latin-1, and stops at U+2028.
    const end = bytes.indexOf('\r\n\r\n', start) + 4;
    const head = decode(bytes.subarray(start, end), 'latin1');
    start = end + part.size;
    // The parser would take the next part for this one's content.
    if (isDelimiter(end)) throw new Error('a part lacks the line break that ends its content.');
    const [, name, filename] = AS_BROWSERS_WRITE.exec(head) ?? [head, part.name, part.filename];
    if (name === undefined) throw new Error('a part has no name.');
    const type = /\ncontent-type:([^\r]*)/i.exec(head)?.[1]?.trim() ?? 'text/plain';
    const content = /\ncontent-transfer-encoding:\s*base64/i.test(head)
      ? Buffer.from(bytes.toString('latin1', end, start), 'base64')
      : bytes.subarray(end, start);
    yield [
      unescaped(name),
      filename === undefined
        ? decode(content, /;\s*charset="?([\w-]+)/i.exec(type)?.[1] ?? 'utf-8')
        : () => new File([content], unescaped(filename), { type }),
    ];
  }
}

function unescaped(name: string): string {
  return name.replace(ESCAPES, decodeURIComponent);
}

/** Clients mislabel UTF-8, and other text is hardly ever valid as that. */
function decode(bytes: Buffer, charset: string): string {
  return isUtf8(bytes) ? bytes.toString() : new TextDecoder(charset, { fatal: true }).decode(bytes);
}
