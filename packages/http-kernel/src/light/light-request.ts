import { standIn } from './stand-in';

const NativeRequest = Request;

/** A request without a body. Even its signal is made only if something asks for it. */
export class LightRequest {
  readonly #method: string;
  readonly #url: string;
  readonly #headers: Headers;
  readonly #source: { readonly signal: AbortSignal };

  static {
    standIn(this, NativeRequest, (it) => it.clone());
  }

  private constructor(
    method: string,
    url: string,
    headers: Headers,
    source: { readonly signal: AbortSignal },
  ) {
    this.#method = method;
    this.#url = url;
    this.#headers = headers;
    this.#source = source;
  }

  static of(
    method: string,
    url: string,
    headers: Headers,
    source: { readonly signal: AbortSignal },
  ): Request {
    return new LightRequest(method, url, headers, source) as unknown as Request;
  }

  /** A request without a body at another URL, as light or as real as it was. */
  static moved(request: Request, url: string): Request {
    const light = new LightRequest(request.method, url, request.headers, request);
    return #url in request ? (light as unknown as Request) : light.clone();
  }

  get method(): string {
    return this.#method;
  }

  get url(): string {
    return this.#url;
  }

  get headers(): Headers {
    return this.#headers;
  }

  get signal(): AbortSignal {
    return this.#source.signal;
  }

  clone(): Request {
    const { method, headers, signal } = this;
    // Fetch refuses to make a TRACE.
    if (method !== 'TRACE') return new NativeRequest(this.#url, { method, headers, signal });
    return Object.defineProperty(new NativeRequest(this.#url, { headers, signal }), 'method', {
      value: method,
    });
  }
}
