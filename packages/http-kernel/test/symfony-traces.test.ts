import { HttpError, KernelEvents } from 'carillon/http-kernel';
import cases from './fixtures/symfony-kernel.json';
import { bareKernel, get } from './support';

const respond = (status, body) => new Response(body, { status });
const fail = (message) => () => {
  throw new Error(message);
};

async function play(given) {
  const { dispatcher, kernel, reported } = bareKernel();
  const trace = [];
  let hasThrown = false;
  const controller = {
    response: () => respond(200, 'controller'),
    value: () => 42,
    null: () => null,
    throw: fail('controller'),
    throw403: () => Promise.reject(new HttpError(403)),
  }[given.controller];
  const exceptionStatus = /^respond(\d+)/.exec(given.exception)?.[1];
  const listeners = {
    [KernelEvents.REQUEST]: {
      respond: (event) => event.setResponse(respond(401, 'request')),
      throw: fail('request'),
    }[given.request],
    [KernelEvents.CONTROLLER]:
      given.swap && ((event) => event.setController(() => respond(200, 'swapped'))),
    [KernelEvents.VIEW]: {
      respond: (event) => event.setResponse(respond(201, 'view')),
      throw: fail('view'),
    }[given.view],
    [KernelEvents.RESPONSE]: {
      replace: (event) => event.setResponse(respond(202, 'replaced')),
      throwOnce() {
        if (hasThrown) return;
        hasThrown = true;
        throw new Error('response');
      },
    }[given.response],
    [KernelEvents.EXCEPTION]: {
      [`respond${exceptionStatus}`]: (event) =>
        event.setResponse(respond(Number(exceptionStatus), 'exception')),
      custom200(event) {
        event.allowCustomResponseCode();
        event.setResponse(respond(200, 'exception'));
      },
      replace: (event) => event.setError(new Error('replacement')),
    }[given.exception],
  };
  dispatcher.addListener('kernel.*', (_event, name) => trace.push(name.slice(7)), 1000);
  for (const [name, listener] of Object.entries(listeners))
    if (listener) dispatcher.addListener(name, listener);

  const _controller = controller && (() => (trace.push('call'), controller()));
  const outcome = await kernel
    .handle(get(), { catch: given.catch, attributes: { _controller } })
    .then(
      async (response) => `${response.status} ${await response.text()}`,
      (error) => {
        if (error instanceof HttpError) return `throws http ${error.status}`;
        return `throws ${error.code === 'NO_RESPONSE' ? 'no-response' : error.message}`;
      },
    );
  return { given, trace, outcome, reported };
}

test.each(cases)('case %# gives the trace that Symfony gave', async (expected) => {
  expect(await play(expected.given)).toEqual({ ...expected, reported: [] });
});

test('finish_request comes once, and last, in every scenario of these kinds', async () => {
  const choices = {
    request: ['none', 'respond', 'throw'],
    controller: ['response', 'missing', 'value', 'null', 'throw', 'throw403'],
    swap: [false, true],
    view: ['none', 'respond', 'throw'],
    response: ['none', 'replace', 'throwOnce'],
    exception: ['none', 'respond200', 'custom200', 'replace'],
    catch: [true, false],
  };
  const scenarios = Object.entries(choices).reduce(
    (all, [name, values]) => all.flatMap((it) => values.map((value) => ({ ...it, [name]: value }))),
    [{}],
  );
  for (const given of scenarios) {
    const { trace } = await play(given);
    expect([given, trace.indexOf('finish_request')]).toEqual([given, trace.length - 1]);
  }
}, 30_000);
