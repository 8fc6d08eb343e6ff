import {
  bootstrapHttp,
  ExceptionEvent,
  HttpError,
  RequestEvent,
  ResponseEvent,
} from 'carillon/http-kernel';
import { appOf, expectThrow, get, singletons, streamOf } from './support';

const post = (body, headers = {}) => get('/', { method: 'POST', body, headers, duplex: 'half' });
const secret = () => {
  throw new Error('password is hunter2', { cause: new Error('pool is empty') });
};

describe('routing', () => {
  const routes = {
    'GET /orders/:id': (id) => ({ id }),
    'GET /orders/new': () => 'form',
    'DELETE /orders/:id': () => undefined,
    'GET /files/*': (rest) => rest,
    'GET /files/:name': (name) => name,
    'GET /café': () => null,
  };

  test.each([
    ['/orders/7', { id: '7' }],
    [`/orders/${'x'.repeat(500)}`, { id: 'x'.repeat(500) }],
    ['/orders/100%25;a=b', { id: '100%;a=b' }],
    ['/orders/new', 'form'],
    ['/files/a/b%20c.txt', 'a/b c.txt'],
    ['/orders/a%0Ab', { id: 'a\nb' }],
    ['/files/', ''],
    ['/café', null],
    ['/orders/7?q=%FF&off=5%', { id: '7' }],
  ])('%s answers with JSON', async (path, expected) => {
    const response = await appOf(routes).fetch(get(path));
    expect(response.headers.get('content-type')).toBe('application/json');
    expect(await response.json()).toEqual(expected);
  });

  test('no result is a 204', async () => {
    expect((await appOf(routes).fetch(get('/orders/7', { method: 'DELETE' }))).status).toBe(204);
  });

  test.each(['/nothing', '/orders', '/orders/', '/orders/7/'])(
    '%s is a 404 problem',
    async (path) => {
      const app = appOf(routes);
      const response = await app.fetch(get(`${path}?token=1`));
      expect(response.headers.get('content-type')).toBe('application/problem+json');
      expect(await response.json()).toEqual({
        type: 'about:blank',
        title: 'Not Found',
        status: 404,
        detail: `No route for GET ${path}.`,
      });
      expect(app.reported).toEqual([]);
    },
  );

  test.each(['PUT', 'OPTIONS', 'constructor'])('%s is a 405 with Allow', async (method) => {
    const { status, headers } = await appOf(routes).fetch(get('/orders/7', { method }));
    expect([status, headers.get('allow')]).toEqual([405, 'DELETE, GET, HEAD']);
  });

  test("HEAD has GET's headers and no body, and ends a stream", async () => {
    const cancel = jest.fn();
    const app = appOf({
      ...routes,
      'GET /feed': () => new Response(new ReadableStream({ cancel })),
    });
    const { status, headers, body } = await app.fetch(get('/orders/é', { method: 'HEAD' }));
    expect([status, headers.get('content-length'), body]).toEqual([200, '11', null]);
    await app.fetch(get('/feed', { method: 'HEAD' }));
    expect(cancel).toHaveBeenCalled();
  });

  test.each(['/orders/%E0%A4%A', '/orders/%zz', '/nothing%', '/orders/%E9'])(
    '%s is a 400',
    async (path) => {
      expect(await (await appOf(routes).fetch(get(path))).json()).toMatchObject({
        status: 400,
        detail: expect.stringContaining('percent-encoding'),
      });
    },
  );

  test('runs at priority 32, and leaves a controller that is set', async () => {
    const app = appOf(routes);
    const seen = [];
    for (const priority of [33, 31])
      app.dispatcher.addListener(
        RequestEvent,
        (it) => seen.push(it.attributes.get('_route')),
        priority,
      );
    await app.fetch(get('/orders/7'));
    expect(seen).toEqual([undefined, '/orders/:id']);
    const response = await app.kernel.handle(get('/orders/7'), {
      attributes: { _controller: () => 1 },
    });
    expect(await response.json()).toBe(1);
  });
});

test('a JSON response is a whole Response to listeners', async () => {
  const app = appOf({ 'GET /': () => ({ a: 1 }) });
  const seen = [];
  app.dispatcher.addListener(ResponseEvent, async ({ response }) => {
    response.headers.set('etag', await response.clone().text());
    seen.push(response instanceof Response, response.ok, response.bodyUsed, response.body.locked);
    seen.push(await response.clone().json());
    response.headers.set('x-late', '1');
  });
  const response = await app.fetch(get());
  expect(seen).toEqual([true, true, false, false, { a: 1 }]);
  expect(Object.fromEntries(response.headers)).toMatchObject({ etag: '{"a":1}', 'x-late': '1' });
  expect(await Response.prototype.text.call(response)).toBe('{"a":1}');
});

describe('an error', () => {
  test.each([
    [secret, 500],
    [() => Promise.reject(new HttpError(503, 'hunter2', { details: { a: 1 } })), 503],
    [() => JSON.parse('hunter2'), 500],
    [() => 1n, 500],
    [() => secret, 500],
    [() => new Map([[1, 2]]), 500],
    [() => Buffer.from('a'), 500],
    [() => streamOf('a'), 500],
  ])('of ours is reported once, and shows no internals (%#)', async (action, status) => {
    const app = appOf({ 'GET /a': action });
    const problem = await (await app.fetch(get('/a?token=1'))).json();
    expect(problem).toEqual({ type: 'about:blank', title: expect.any(String), status });
    expect(app.reported).toMatchObject([{ eventName: 'kernel.exception', during: 'GET /a' }]);
  });

  test.each([
    [200, 1],
    [503, 1],
    [404, 0],
  ])("that the application's page answers with %i is reported %i times", async (status, times) => {
    const app = appOf({ 'GET /': secret });
    app.dispatcher.addListener(ExceptionEvent, (it) =>
      it.setResponse(new Response('', { status })),
    );
    await app.fetch(get());
    expect(app.reported).toHaveLength(times);
  });

  test('names a response listener that used up the body', async () => {
    const app = appOf({ 'GET /': () => 1 });
    app.dispatcher.addListener(ResponseEvent, ({ response }) => response.text(), { once: true });
    expect((await app.fetch(get())).status).toBe(500);
    expect(app.reported[0].error.message).toContain('clone()');
  });

  test('can add details, but no other status', async () => {
    const error = new HttpError(422, 'No.', {
      details: { type: '/invalid', errors: [1], status: 200 },
    });
    const response = await appOf({ 'GET /': () => Promise.reject(error) }).fetch(get());
    expect(await response.json()).toMatchObject({
      type: '/invalid',
      errors: [1],
      status: 422,
      detail: 'No.',
    });
  });

  test('is logged by default, with its request', async () => {
    const log = jest.spyOn(console, 'error').mockImplementation();
    const app = bootstrapHttp(singletons());
    app.dispatcher.addListener(RequestEvent, secret, 100);
    await app.fetch(get('/a'));
    expect(log.mock.calls).toEqual([
      ['%s', 'Carillon: an error arose on "kernel.exception", during GET /a.', expect.any(Error)],
    ]);
  });

  test('shows its message, stack and cause under debug', async () => {
    const { detail, stack } = await (
      await appOf({ 'GET /': secret }, { debug: true }).fetch(get())
    ).json();
    expect(detail).toBe('password is hunter2');
    expect(stack.join()).toMatch(/app\.test.*pool is empty/);
  });

  test('can be answered ahead of -128, and can redirect', async () => {
    const login = () =>
      Promise.reject(new HttpError(302, 'Log in', { headers: { location: '/login' } }));
    const app = appOf({ 'GET /': secret, 'GET /me': login });
    expect((await app.fetch(get('/me'))).headers.get('location')).toBe('/login');
    app.dispatcher.addListener(ExceptionEvent, (it) => it.setResponse(new Response('Oops')), -127);
    expect(await (await app.fetch(get())).text()).toBe('Oops');
  });

  test('in an exception listener still ends in a problem, and both are reported', async () => {
    const app = appOf({ 'GET /': secret });
    app.dispatcher.addListener(ExceptionEvent, () => Promise.reject(new Error('second')));
    expect(await (await app.fetch(get())).json()).toMatchObject({ status: 500 });
    expect(app.reported.map(({ error }) => error.message)).toEqual([
      'second',
      'password is hunter2',
    ]);
  });
});

describe('a body', () => {
  const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
  const readers = {
    json: (request) => request.json(),
    clone: (request) => request.clone().json(),
    form: async (request) => [...(await request.formData())],
    text: (request) => request.text(),
    stream: async (request) => void (await request.body.pipeTo(new WritableStream())),
  };
  const send = (reader, request) =>
    appOf({ 'POST /': readers[reader] }, { bodyLimit: 10 }).fetch(request);

  test.each([
    ['json', '\uFEFF[1,"2"]', {}, [1, '2']],
    ['form', 'a=%C3%A9+b', FORM, [['a', 'é b']]],
    ['text', undefined, {}, ''],
  ])('is read as %s, up to the limit', async (reader, body, headers, expected) => {
    expect(await (await send(reader, post(body, headers))).json()).toEqual(expected);
  });

  test.each([
    ['json', '{"a":', {}, 'not valid JSON'],
    ['json', undefined, {}, 'not valid JSON'],
    ['json', Buffer.from('"é"', 'latin1'), {}, 'utf-8'],
    ['clone', '{', {}, 'not valid JSON'],
    ['form', 'a=%E9', FORM, 'percent-encoding'],
    ['form', 'x', { 'content-type': 'multipart/form-data; boundary=b' }, 'not valid form data'],
  ])('that is malformed for %s is a 400', async (reader, body, headers, words) => {
    expect(await (await send(reader, post(body, headers))).json()).toMatchObject({
      status: 400,
      detail: expect.stringContaining(words),
    });
  });

  test.each(Object.keys(readers))('over the limit is a 413 for %s', async (reader) => {
    expect((await send(reader, post(streamOf('123456', '78901'), FORM))).status).toBe(413);
  });

  test('that never ends is refused, and given up', async () => {
    const cancelled = new Promise((cancel) => {
      const endless = new ReadableStream({
        pull: (it) => it.enqueue(new Uint8Array(65_536)),
        cancel,
      });
      void send('text', post(endless));
    });
    await expect(cancelled).resolves.toBeUndefined();
  });

  test('that is told to be over 1 MiB never reaches the controller', async () => {
    const action = jest.fn();
    const app = appOf({ 'POST /': action });
    expect((await app.fetch(post('', { 'content-length': 2 ** 20 + 1 }))).status).toBe(413);
    expect(action).not.toHaveBeenCalled();
    expect((await app.fetch(post('', { 'content-length': 2 ** 20 }))).status).toBe(204);
  });
});

describe('clientAddress', () => {
  test.each([
    [[], '10.0.0.1', '192.0.2.1', '10.0.0.1'],
    [['10.0.0.0/8'], '192.0.2.9', '192.0.2.1', '192.0.2.9'],
    [['10.0.0.0/8'], '10.0.0.1', '192.0.2.66, 192.0.2.1, 10.0.0.2', '192.0.2.1'],
    [['loopback'], '::ffff:127.0.0.1', '2001:db8::1', '2001:db8::1'],
    [['loopback'], '127.0.0.1', '<script>', '127.0.0.1'],
    [['loopback'], '127.0.0.1', '', '127.0.0.1'],
    [['loopback'], undefined, '192.0.2.1', null],
  ])('trusting %j, from %s for %j, is %s', async (trustedProxies, peer, forwarded, expected) => {
    const app = appOf(
      { 'GET /': () => app.kernel.current.clientAddress ?? null },
      { trustedProxies },
    );
    const request = get('/', { headers: { 'x-forwarded-for': forwarded } });
    expect(await (await app.fetch(request, { clientAddress: peer })).json()).toBe(expected);
  });
});

describe('/_events', () => {
  test('shows recent requests under debug, as text', async () => {
    const app = appOf({ 'GET /orders/*': () => 1 }, { debug: true });
    await app.fetch(get("/orders/*'&?token=hunter2"));
    await app.close();
    const response = await app.fetch(get('/_events'));
    const page = await response.text();
    expect(response.headers.get('content-type')).toContain('text/html');
    expect(page).toMatch(/GET \/orders\/%2A&#39;&#38;[^]*Router\.route[^]*kernel\.terminate/);
    expect(page).not.toContain('hunter2');
  });

  test("is behind the application's guards", async () => {
    const app = appOf({}, { debug: true });
    app.dispatcher.addListener(RequestEvent, ({ attributes }) => {
      if (attributes.get('_route') === '/_events') throw new HttpError(401);
    });
    expect((await app.fetch(get('/_events'))).status).toBe(401);
  });

  test('is not there otherwise', async () => {
    expect((await appOf({}).fetch(get('/_events'))).status).toBe(404);
  });
});

test.each([
  [{ debug: 'false' }, 'true or false'],
  [{ bodyLimit: '1mb' }, 'a whole number'],
  [{ trustedProxies: ['proxy.local'] }, 'invalid IP address: proxy.local'],
  [{ trustProxies: [] }, 'Did you mean "trustedProxies"?'],
])('the options %j are refused', (options, words) => {
  expectThrow(() => bootstrapHttp(singletons(), options), 'INVALID_OPTION', words);
});
