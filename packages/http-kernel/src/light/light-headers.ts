import { standIn } from './stand-in';

/** Headers by their names in lower case, as node:http has them. */
export type HeaderFields = Record<string, string | string[] | number | undefined>;

const NativeHeaders = Headers;
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
/** A value that `Headers` would neither trim nor refuse. */
const PLAIN_VALUE = /^[!-~](?:[ -~]*[!-~])?$/;
const MAX_NAMES = 500;
/** The names that were seen to be plain, in lower case. */
const names = new Map<string, string>();

/** Headers in a plain object. They become real ones at the first use that is more than a look-up. */
export class LightHeaders {
  readonly #fields: HeaderFields;
  /** False where the fields are a request's, which belong to its server. */
  readonly #isOwn: boolean;
  #native: Headers | undefined;

  static {
    standIn(this, NativeHeaders, (it) => it.#toNative());
  }

  private constructor(fields: HeaderFields, isOwn: boolean) {
    this.#fields = fields;
    this.#isOwn = isOwn;
  }

  static of(fields: HeaderFields, isOwn: boolean): Headers {
    return new LightHeaders(fields, isOwn) as unknown as Headers;
  }

  /** A copy of any headers, for node:http. */
  static fieldsOf(headers: Headers): HeaderFields {
    if (#fields in headers && !headers.#native) return Object.assign({}, headers.#fields);
    const fields: HeaderFields = Object.fromEntries(headers);
    if (fields['set-cookie'] !== undefined) fields['set-cookie'] = headers.getSetCookie();
    return fields;
  }

  get(name: string): string | null {
    const key = this.#native ? undefined : keyOf(name);
    if (key === undefined) return this.#toNative().get(name);
    const value = this.#fields[key];
    return value === undefined
      ? null
      : typeof value === 'string'
        ? value
        : this.#toNative().get(name);
  }

  has(name: string): boolean {
    return this.get(name) !== null;
  }

  set(name: string, value: string): void {
    const key = this.#isOwn && !this.#native ? keyOf(name) : undefined;
    if (key !== undefined && typeof value === 'string' && PLAIN_VALUE.test(value))
      this.#fields[key] = value;
    else this.#toNative().set(name, value);
  }

  #toNative(): Headers {
    if (this.#native) return this.#native;
    const native = new NativeHeaders();
    for (const [name, values] of Object.entries(this.#fields))
      for (const value of name.startsWith(':') ? [] : [values ?? []].flat())
        native.append(name, String(value));
    return (this.#native = native);
  }
}

/** Nothing for a name that is malformed, or that every object has. */
function keyOf(name: string): string | undefined {
  let key = names.get(name);
  if (key !== undefined || typeof name !== 'string' || !TOKEN.test(name)) return key;
  key = name.toLowerCase();
  if (key in Object.prototype) return undefined;
  if (names.size < MAX_NAMES) names.set(name, key);
  return key;
}
