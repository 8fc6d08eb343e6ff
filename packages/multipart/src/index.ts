import { getMultipartBoundary, parseMultipart } from './parser';

/** The caller has bounded the body as a whole. */
const NO_LIMITS = { maxFileSize: Infinity, maxParts: Infinity, maxTotalSize: Infinity };
/** In this form a backslash is no escape, as it is to the parser. */
const AS_BROWSERS_WRITE = /^form-data; ?name="([^"]*)"(?:; ?filename="([^"]*)")?$/i;
/** What browsers write for the characters that would end a name. */
const ESCAPES = /%(?:22|0d|0a)/gi;

const utf8 = new TextDecoder('utf-8', { fatal: true });

/**
 * The parts of a `multipart/form-data` body, each read when it is reached. It throws rather than
 * lose one. A file comes as a function, since a `File` is slow to make.
 */
export function* readMultipart(
  bytes: Uint8Array,
  contentType: string,
): Generator<[name: string, value: string | (() => File)]> {
  const boundary = getMultipartBoundary(contentType);
  if (!boundary) throw new Error('its Content-Type names no boundary.');
  if (bytes.length === 0) throw new Error('it is empty.');
  for (const part of parseMultipart(bytes, { boundary, ...NO_LIMITS })) {
    const { headers } = part;
    const plain = AS_BROWSERS_WRITE.exec(headers['content-disposition'] ?? '');
    const [name, filename] = plain ? plain.slice(1) : [part.name, part.filename];
    if (name === undefined) throw new Error('a part has no name.');
    const isBase64 = headers['content-transfer-encoding']?.toLowerCase() === 'base64';
    const content = isBase64 ? Buffer.from(part.text, 'base64') : part.bytes;
    const type = headers['content-type'] ?? 'text/plain';
    yield [
      unescaped(name),
      filename === undefined
        ? decoderFor(type).decode(content)
        : () => new File([content], unescaped(filename), { type }),
    ];
  }
}

function unescaped(name: string): string {
  return name.replace(ESCAPES, decodeURIComponent);
}

/** Some clients call every text ASCII, whatever they put in it. */
function decoderFor(type: string): typeof utf8 {
  const charset = /;\s*charset="?(?!utf-?8\b|us-ascii\b)([\w-]+)/i.exec(type)?.[1];
  return charset ? new TextDecoder(charset, { fatal: true }) : utf8;
}
