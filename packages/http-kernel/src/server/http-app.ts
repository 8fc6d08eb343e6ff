import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import {
  A_DURATION,
  CarillonError,
  checkOptions,
  endsWithin,
  messageOf,
  show,
  within,
} from '@carillon/toolbox';
import type { ContainerAwareEventDispatcher } from '@carillon/inversify';
import { checkRequest, type HttpKernel } from '../http-kernel';
import { TextResponse } from '../text-response';
import type { Connection, Exchanges } from './exchanges';
import { nodeListener } from './node-listener';

/** The milliseconds that requests get to terminate after their connections were cut. */
const LAST_TERMINATES = 1000;

/** What `bootstrapHttp` returns: the kernel, and the ways to serve it. */
export interface HttpApp {
  readonly kernel: HttpKernel;
  readonly dispatcher: ContainerAwareEventDispatcher;
  /**
   * Answers a request, for Hono and for tests. `connection` is Hono's `env` on Node, or
   * `{ clientAddress }`.
   */
  readonly fetch: (
    request: Request,
    connection?: {
      readonly clientAddress?: string | undefined;
      readonly incoming?: object;
      readonly outgoing?: object;
    },
  ) => Promise<Response>;
  /** Answers a request of node:http, Express or Fastify. */
  readonly listener: (
    incoming: { url?: string | undefined },
    outgoing: { statusCode: number },
  ) => void;
  /** Starts a server, and resolves to its URL. Port 0 takes a free one. Default host: 127.0.0.1. */
  listen(port: number, host?: string): Promise<string>;
  /**
   * Stops the servers, and waits for requests, terminate listeners and background listeners. After
   * `timeout` (default: 30,000 ms) it cuts the connections and rejects.
   */
  close(options?: { readonly timeout?: number | undefined }): Promise<void>;
}

export function createApp(
  kernel: HttpKernel,
  dispatcher: ContainerAwareEventDispatcher,
  exchanges: Exchanges,
): HttpApp {
  /** Each from the call of `listen`. One that fails to start gives nothing. */
  const servers: Promise<Server | undefined>[] = [];
  let closing = 0;
  const serve = nodeListener(exchanges, () => closing > 0);

  async function settle(): Promise<void> {
    do {
      await exchanges.pending.idle();
      await dispatcher.drain();
    } while (exchanges.pending.size > 0);
  }

  return {
    kernel,
    dispatcher,

    async fetch(request, connection = {}) {
      checkRequest(request, 'fetch()');
      const response = await exchanges.start(request, connection as Connection);
      return TextResponse.unwrap(response);
    },

    listener: serve as HttpApp['listener'],

    async listen(port, host = '127.0.0.1') {
      if (!Number.isInteger(port) || port < 0 || port > 65_535) {
        throw new CarillonError(
          'INVALID_ARGUMENT',
          `listen(): the port is a number from 0 to 65535, not ${show(port)}.`,
        );
      }
      const server = createServer(serve).listen(port, host);
      const started = once(server, 'listening');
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
      const stopping = await Promise.all(servers.splice(0));
      for (const server of stopping) server?.close();
      const settled = settle();
      try {
        await within(timeout, settled, () => {
          const left = `${exchanges.pending.size} requests`;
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
