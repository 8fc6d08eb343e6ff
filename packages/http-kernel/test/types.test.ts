import { LEGACY, testTypes } from '../../../test/support/compiler';

describe.each([
  ['legacy', LEGACY],
  ['standard', {}],
])('with %s decorators', (_kind, options) => {
  testTypes({
    options,
    prelude: `import { AsEventListener, EventDispatcher } from 'carillon';
      import { bootstrapHttp, ExceptionEvent, KernelEvents, RequestEvent, ResponseEvent, Route } from 'carillon/http-kernel';
      import { Container } from 'inversify';
      import type { ServerOptions } from 'node:http';`,
    accepted: [
      `class A { @Route('GET', '/a/:b/c/:d/*') m(b: string, d: string, rest: string, request: Request) {} }`,
      `class A { @Route('POST', '/a') m(request: Request) {} @Route('PURGE', '/a/:b') n() {} }`,
      `declare const path: string; class A { @Route('GET', path) m(id: string) {} }`,
      `new EventDispatcher().addListener(KernelEvents.EXCEPTION, (event) => is<ExceptionEvent>()(event));`,
      `bootstrapHttp(new Container(), { requestScope: (child) => is<Container>()(child) });`,
      `declare const options: ServerOptions; const app = bootstrapHttp(new Container()); app.listen(0, options); app.listen(0, '::', { keepAliveTimeout: 1 }); is<AbortSignal>()(app.closing);`,
      `class A { @Route('PUT', '/a/:b', { bodyLimit: 1 }) m(b: string) {} }`,
    ],
    rejected: [
      [
        `class A { @Route('GET', '/a/:id') m(id: number) {} }`,
        "'string' is not assignable to type 'number'",
      ],
      [
        `class A { @Route('GET', '/a/:id') m(request: Request) {} }`,
        "'string' is not assignable to type 'Request'",
      ],
      [
        `class A { @Route('GET', '/a') m(id: string) {} }`,
        "'Request' is not assignable to type 'string'",
      ],
      [
        `class A { @AsEventListener(KernelEvents.REQUEST) m(event: ResponseEvent) {} }`,
        'Unable to resolve signature',
      ],
    ],
  });
});
