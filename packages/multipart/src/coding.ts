/** The `Content-Encoding` of a body that cannot be read as it is. Some clients put the charset there. */
export function codingOf({ headers }: Request): string | undefined {
  const coding = headers.get('content-encoding') ?? '';
  return /^(identity|utf-?8)?$/i.test(coding) ? undefined : coding;
}
