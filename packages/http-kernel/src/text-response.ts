const NativeResponse = Response;

/**
 * A response whose body is a string. Making and reading a native body costs more than the rest of
 * a request, so the stream is made only if something asks for it.
 */
export class TextResponse {
  readonly status: number;
  readonly headers: Headers;
  readonly #text: string;
  #native: Response | undefined;

  static {
    Object.setPrototypeOf(this.prototype, NativeResponse.prototype);
    // All else that a response has is the native one's.
    const members = Object.getOwnPropertyDescriptors(NativeResponse.prototype);
    for (const name of Object.keys(members).filter((it) => !Object.hasOwn(this.prototype, it))) {
      Object.defineProperty(this.prototype, name, {
        get(this: TextResponse): unknown {
          const native = this.#toNative();
          const member: unknown = Reflect.get(native, name);
          return typeof member === 'function' ? member.bind(native) : member;
        },
      });
    }
  }

  private constructor(text: string, status: number, headers: Headers) {
    this.#text = text;
    this.status = status;
    this.headers = headers;
  }

  static of(text: string, status: number, contentType: string): Response {
    const headers = new Headers();
    headers.set('content-type', contentType);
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
