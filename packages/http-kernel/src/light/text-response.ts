import { LightHeaders } from './light-headers';
import { standIn } from './stand-in';

const NativeResponse = Response;

/** A response whose body is a string. Its stream is made only if something asks for it. */
export class TextResponse {
  readonly status: number;
  readonly headers: Headers;
  readonly #text: string;
  #native: Response | undefined;

  static {
    standIn(this, NativeResponse, (it) => it.#toNative());
  }

  private constructor(text: string, status: number, headers: Headers) {
    this.#text = text;
    this.status = status;
    this.headers = headers;
  }

  static of(text: string, status: number, contentType: string): Response {
    const headers = LightHeaders.of({ 'content-type': contentType }, true);
    return new TextResponse(text, status, headers) as unknown as Response;
  }

  /** The body of a response of this class, as long as nothing has asked for its stream. */
  static textOf(response: object): string | undefined {
    return #text in response && !response.#native ? response.#text : undefined;
  }

  /** For code that needs the real thing, such as another framework. */
  static unwrap(response: Response): Response {
    if (!(#text in response)) return response;
    return new Response(response.#native?.body ?? response.#text, response);
  }

  get ok(): boolean {
    return this.status < 300;
  }

  get bodyUsed(): boolean {
    return this.#native?.bodyUsed ?? false;
  }

  clone(): Response {
    return new Response(this.#native?.clone().body ?? this.#text, this);
  }

  #toNative(): Response {
    return (this.#native ??= new NativeResponse(this.#text, {
      status: this.status,
      headers: this.headers,
    }));
  }
}
