// One JSON route behind the same five steps: count, number the request, find the user, and set two
// headers. Each server is loaded by its own function, so that a probe holds only one of them.
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import {
  bootstrapHttp,
  HttpKernel,
  RequestEvent,
  ResponseEvent,
  Route,
} from 'carillon/http-kernel';
import type { Request, Response } from 'express';
import type { FastifyReply, FastifyRequest } from 'fastify';

/** Resolves to the server's URL. */
export type StartServer = () => Promise<string>;

const HOST = '127.0.0.1';
let requests = 0;

export const carillonServer: StartServer = async () => {
  const { Container } = await import('inversify');
  class Orders {
    @Route('GET', '/orders/:id')
    show(id: string): object {
      return { id, user: kernel.current?.attributes.get('user'), total: 42 };
    }
  }
  const container = new Container({ defaultScope: 'Singleton' });
  container.bind(Orders).toSelf();
  const app = bootstrapHttp(container);
  const kernel = container.get(HttpKernel);
  const { dispatcher } = app;
  dispatcher.addListener(RequestEvent, () => requests++);
  dispatcher.addListener(RequestEvent, ({ attributes }) => attributes.set('id', String(requests)));
  dispatcher.addListener(RequestEvent, (it) =>
    it.attributes.set('user', it.request.headers.get('x-user')),
  );
  dispatcher.addListener(ResponseEvent, ({ response, attributes }) => {
    response.headers.set('x-request-id', attributes.get('id') as string);
  });
  dispatcher.addListener(ResponseEvent, ({ response }) => {
    response.headers.set('cache-control', 'no-store');
  });
  return app.listen(0, HOST);
};

export const expressServer: StartServer = async () => {
  const { default: express } = await import('express');
  const steps: ((request: Request, response: Response) => unknown)[] = [
    () => requests++,
    (_request, response) => (response.locals.id = String(requests)),
    (request, response) => (response.locals.user = request.headers['x-user']),
    (_request, response) => response.setHeader('x-request-id', response.locals.id as string),
    (_request, response) => response.setHeader('cache-control', 'no-store'),
  ];
  // The others make no ETag, and send no such header.
  const app = express().disable('etag').disable('x-powered-by');
  for (const step of steps) {
    app.use((request, response, next) => {
      step(request, response);
      next();
    });
  }
  app.get('/orders/:id', (request, response) => {
    response.json({ id: request.params.id, user: response.locals.user as string, total: 42 });
  });
  const server = app.listen(0, HOST);
  await once(server, 'listening');
  return `http://${HOST}:${(server.address() as AddressInfo).port}`;
};

export const fastifyServer: StartServer = async () => {
  const { default: fastify } = await import('fastify');
  type Tagged = FastifyRequest & { tag?: string; user?: unknown };
  const steps: ((request: Tagged, reply: FastifyReply) => unknown)[] = [
    () => requests++,
    (request) => (request.tag = String(requests)),
    (request) => (request.user = request.headers['x-user']),
    (request, reply) => reply.header('x-request-id', request.tag),
    (_request, reply) => reply.header('cache-control', 'no-store'),
  ];
  const app = fastify().decorateRequest('tag', '').decorateRequest('user', '');
  for (const step of steps) {
    app.addHook('onRequest', (request, reply, next) => {
      step(request, reply);
      next();
    });
  }
  app.get<{ Params: { id: string } }>('/orders/:id', (request) => ({
    id: request.params.id,
    user: (request as Tagged).user,
    total: 42,
  }));
  return app.listen({ port: 0, host: HOST });
};
