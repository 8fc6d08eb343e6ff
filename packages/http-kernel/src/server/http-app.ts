import { once, setMaxListeners } from 'node:events';
import {
  createServer,
  type IncomingMessage,
  type Server,
  type ServerOptions as NodeOptions,
  type ServerResponse,
} from 'node:http';
import type { AddressInfo } from 'node:net';
import {
  A_DURATION,
  CarillonError,
  checkOptions,
  endsWithin,
  isObject,
  messageOf,
  show,
  within,
} from '@carillon/toolbox';
import type { ContainerAwareEventDispatcher } from '@carillon/inversify';
import type { HttpKernel } from '../http-kernel';
import type { Parts } from './exchange';
import { type Host, serveFetch } from './serve-fetch';
import { NodeServing } from './serve-node';
import { SERVER_OPTIONS, type ServerOptions } from './server-options';

/** The milliseconds that requests get to terminate after their connections were cut. */
const LAST_TERMINATES = 1000;

/** What `bootstrapHttp` returns: the kernel, and the ways to serve it. */
export interface HttpApp {
  readonly kernel: HttpKernel;
  readonly dispatcher: ContainerAwareEventDispatcher;
  /**
   * Answers a request, for Hono and for tests. `connection` is Hono's `env` on Node, or
   * `{ clientAddress }`.
   *
   * Unlike `kernel.handle`, it applies the body's checks and the request scope.
   */
  readonly fetch: (
    request: Request,
    connection?: {
      readonly clientAddress?: string | undefined;
      readonly incoming?: object;
      readonly outgoing?: object;
      /** The host's own response headers, whose `Set-Cookie` and `Vary` move to ours. */
      readonly headers?: Headers | undefined;
    },
  ) => Promise<Response>;
  /**
   * Answers a request of node:http, node:http2, Express or Fastify.
   *
   * - The `Set-Cookie` and `Vary` that the host has set stand beside yours.
   * - A body that the host has read is taken from its `rawBody`, or from the bytes in its `body`.
   *   Else reading it is the error `BODY_CONSUMED`.
   * - A body can be read at any time. Of one that is unread when its response is out, 1 MiB is
   *   kept, as far as it arrives before the connection closes.
   * - For speed, a GET or HEAD is a light `Request`. Node's own constructor and `fetch` need its
   *   `clone()`.
   */
  readonly listener: (
    incoming: { url?: string | undefined },
    outgoing: { statusCode: number },
  ) => void;
  /** Starts a server with the options of node:http, and resolves to its URL. */
  listen(port: number, options: ServerOptions): Promise<string>;
  /** Starts a server, and resolves to its URL. Port 0 takes a free one. Default host: 127.0.0.1. */
  listen(port: number, host?: string, options?: ServerOptions): Promise<string>;
  /** Aborts as `close` begins, so that a stream can end. A later `listen` brings a new one. */
  readonly closing: AbortSignal;
  /**
   * Stops the servers, and waits for requests, terminate listeners and background listeners. After
   * `timeout` (default: 30,000 ms) it cuts the connections, which aborts their signals, gives them
   * a second to terminate, and rejects.
   */
  close(options?: { readonly timeout?: number | undefined }): Promise<void>;
}

export function createApp(parts: Parts): HttpApp {
  const { kernel, dispatcher, pending } = parts;
  /** Each from the call of `listen`. One that fails to start gives nothing. */
  const servers: Promise<Server | undefined>[] = [];
  let closing = 0;
  let closer = createCloser();
  const node = new NodeServing(parts, () => closing > 0);
  const serve = (incoming: IncomingMessage, outgoing: ServerResponse): void => {
    node.serve(incoming, outgoing, false);
  };

  async function settle(): Promise<void> {
    do {
      await pending.idle();
      await dispatcher.drain();
    } while (pending.size > 0);
  }

  return {
    kernel,
    dispatcher,

    get closing() {
      return closer.signal;
    },

    fetch: (request, connection = {}) => serveFetch(parts, request, connection as Host),

    listener: serve as HttpApp['listener'],

    async listen(port: number, second?: string | ServerOptions, third: ServerOptions = {}) {
      if (!Number.isInteger(port) || port < 0 || port > 65_535) {
        throw new CarillonError(
          'INVALID_ARGUMENT',
          `listen(): the port is a number from 0 to 65535, not ${show(port)}.`,
        );
      }
      const given = isObject(second) ? second : third;
      checkOptions('listen()', given, SERVER_OPTIONS);
      const { host = '127.0.0.1', ...options } = given as ServerOptions;
      const server = createServerWith(options as NodeOptions).on('request', serve);
      server.on('checkContinue', (incoming, outgoing) => {
        node.serve(incoming, outgoing, true);
      });
      if (closer.signal.aborted && closing === 0) closer = createCloser();
      const started = once(
        server.listen(port, typeof second === 'string' ? second : host),
        'listening',
      );
      servers.push(
        started.then(
          () => server,
          () => undefined,
        ),
      );
      await started.catch((cause: unknown) => {
        throw new CarillonError('LISTEN_FAILED', `Cannot serve: ${messageOf(cause)}`, { cause });
      });
      const { address, family, port: taken } = server.address() as AddressInfo;
      return `http://${family === 'IPv6' ? `[${address}]` : address}:${taken}`;
    },

    async close(options = {}) {
      checkOptions('close()', options, { timeout: A_DURATION });
      const { timeout = 30_000 } = options;
      closing++;
      closer.abort();
      const stopping = await Promise.all(servers.splice(0));
      for (const server of stopping) server?.close();
      const settled = settle();
      try {
        await within(timeout, settled, () => {
          const left = `${pending.size} requests`;
          const message = `close(): ${left}, or background listeners, were not done after ${timeout} ms.`;
          return new CarillonError('CLOSE_TIMEOUT', message);
        });
      } finally {
        for (const server of stopping) server?.closeAllConnections();
        await endsWithin(LAST_TERMINATES, settled);
        closing--;
      }
    },
  };
}

/** Every open stream may listen to it. */
function createCloser(): AbortController {
  const closer = new AbortController();
  setMaxListeners(0, closer.signal);
  return closer;
}

function createServerWith(options: NodeOptions): Server {
  try {
    return createServer(options);
  } catch (cause) {
    throw new CarillonError('INVALID_OPTION', `listen(): ${messageOf(cause)}`, { cause });
  }
}
