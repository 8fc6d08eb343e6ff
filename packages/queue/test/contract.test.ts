import { randomUUID } from 'node:crypto';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { context } from '@opentelemetry/api';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { AsEventListener } from 'carillon';
import { OpenTelemetryPlugin } from 'carillon/devtools';
import { BullMqTransport, DoNotRetryError, InMemoryTransport, jobOf } from 'carillon/queue';
import { inject, injectable } from 'inversify';
import { describeWithRedis } from '../../../test/support/redis';
import {
  Address,
  appOf,
  closeApps,
  eventually,
  expectError,
  gate,
  Money,
  OrderPlaced,
  rejectionOf,
  tick,
} from './support';

jest.setTimeout(30_000);

/** `newNetwork` gives a function that makes transports which reach the same jobs. */
function contract(newNetwork) {
  let transport;
  beforeEach(() => void (transport = newNetwork()));
  afterEach(closeApps);

  /** An application whose one listener is named `send`. */
  function app(listener, queue = {}, key = OrderPlaced) {
    const made = appOf({ transport: transport(), classes: [Address, Money] });
    made.dispatcher.addListener(key, listener, {
      name: 'send',
      queue: { name: 'mail', backoff: 1, ...queue },
    });
    return { ...made, place: (order?) => made.dispatcher.dispatchAsync(new OrderPlaced(order)) };
  }
  const failedOf = ({ queues }, count = 1) =>
    eventually(async () => {
      const jobs = await queues.getFailed();
      return jobs.length === count && jobs;
    });

  test("each listener gets a job, and only the worker's container builds its service", async () => {
    const [built, calls] = [[], []];
    @injectable()
    class Receipts {
      constructor(@inject('side') side) {
        built.push(side);
      }
      @AsEventListener(OrderPlaced, { queue: 'mail' })
      @AsEventListener('order.*', { queue: 'mail', dispatcher: 'audit' })
      send(event, name, dispatcher) {
        calls.push([event, name, dispatcher === worker.dispatcher]);
      }
      @AsEventListener(OrderPlaced, { queue: 'mail', when: () => false })
      never() {
        calls.push('never');
      }
    }
    const [producer, worker] = ['producer', 'worker'].map((side) => {
      const made = appOf(
        { transport: transport(), classes: [Address, Money] },
        [Receipts],
        ['audit'],
      );
      made.container.bind('side').toConstantValue(side);
      return made;
    });
    const order = {
      at: new Date(0),
      tags: new Set([1n]),
      lines: new Map([['a', new Address('Oslo')]]),
      total: new Money(5n),
    };
    await producer.dispatcher.dispatchAsync(new OrderPlaced(order));
    await producer.dispatcher.dispatchers.get('audit').dispatchAsync({ id: 1 }, 'order.paid');
    await tick();
    expect(built).toEqual([]);

    expect(worker.queues.work()).toEqual(['mail']);
    await eventually(() => calls.length === 2);
    expect(calls).toStrictEqual([
      [new OrderPlaced(order), 'order.placed', true],
      [{ id: 1 }, 'order.paid', false],
    ]);
    expect([built, calls[0][0].order.total.cents]).toEqual([['worker'], 5n]);
  });

  test('a job is retried under one id, with a backoff that doubles', async () => {
    const attempts = [];
    const flaky = app(
      (event) => {
        attempts.push({ ...jobOf(event), at: Date.now() });
        if (attempts.length < 3) throw new Error('busy');
        return 1n;
      },
      { backoff: 40 },
    );
    expect(jobOf(await flaky.place())).toBeUndefined();
    flaky.queues.work();
    await eventually(() => attempts.length === 3);
    await flaky.queues.close();
    const [{ id }] = attempts;
    expect(attempts).toMatchObject([1, 2, 3].map((attempt) => ({ id, attempt, queue: 'mail' })));
    expect(attempts[2].at - attempts[1].at).toBeGreaterThanOrEqual(75);
    expect(flaky.reported.map((it) => [it.error.message, it.listener.name, it.during])).toEqual(
      [1, 2].map((attempt) => ['busy', 'send', `attempt ${attempt} of job ${id} on "mail"`]),
    );
  });

  test.each([
    [new Error('down'), 5, 'down'],
    ['text', 5, '"text"'],
    [Object.assign(new Error('not ours'), { name: 'UnrecoverableError' }), 5, 'not ours'],
    [Object.assign(new Error('not ours'), { name: 'DelayedError' }), 5, 'not ours'],
    [new DoNotRetryError('gone'), 1, 'gone'],
  ])(
    'a job that throws %p is kept as failed after %i attempts',
    async (thrown, attempts, error) => {
      const listener = jest.fn(() => Promise.reject(thrown));
      const failing = app(listener);
      failing.queues.work();
      await failing.place();
      expect(await failedOf(failing)).toEqual([
        {
          id: expect.any(String),
          queue: 'mail',
          listener: 'send',
          eventName: 'order.placed',
          attempts,
          error,
          failedAt: expect.any(Date),
        },
      ]);
      expect(listener).toHaveBeenCalledTimes(attempts);
    },
  );

  test('failed jobs run again, by id or all, with all their attempts', async () => {
    let isDown = true;
    const done = [];
    const made = app(
      (event) => (isDown ? JSON.parse('') : done.push([event.order, jobOf(event).attempt])),
      { attempts: 2 },
    );
    made.queues.work();
    for (const order of [1, 2, 3]) {
      await made.place(order);
      await failedOf(made, order);
    }
    isDown = false;
    const [newest, ...rest] = await made.queues.getFailed({ limit: 1 });
    expect([await made.queues.retry({ ids: [newest.id, 'other'] }), rest]).toEqual([
      [newest.id],
      [],
    ]);
    await eventually(() => done.length === 1);
    expect((await Promise.all([made.queues.retry(), made.queues.retry()])).flat()).toHaveLength(2);
    await eventually(() => done.length === 3);
    expect([done, await made.queues.getFailed()]).toEqual([
      [
        [3, 1],
        [1, 1],
        [2, 1],
      ],
      [],
    ]);
  });

  test.each([
    ['listener', { name: 'renamed' }, OrderPlaced, [Address], 'no listener "send"'],
    ['event', { name: 'send' }, 'order.paid', [OrderPlaced, Address], 'hears "order.placed"'],
    ['class', { name: 'send' }, OrderPlaced, [], 'the class "Address" is unknown'],
  ])(
    'a job with an unknown %s is kept for a worker that knows it',
    async (_what, options, key, classes, words) => {
      const [listener, stranger] = [jest.fn(), appOf({ transport: transport(), classes })];
      stranger.dispatcher.addListener(key, listener, { ...options, queue: 'mail' });
      stranger.queues.work();
      const knowing = app(listener);
      await knowing.place(new Address('Oslo'));
      expect(await failedOf(stranger)).toMatchObject([
        { attempts: 1, error: expect.stringContaining(words) },
      ]);
      expectError(stranger.reported[0].error, 'UNREADABLE_JOB');
      await stranger.queues.close();
      await knowing.queues.retry();
      knowing.queues.work();
      await eventually(() => listener.mock.calls.length === 1);
    },
  );

  test('a delay holds a job back', async () => {
    const ran = gate();
    const made = app(() => ran.open(Date.now()), { delay: 100 });
    made.queues.work();
    const start = Date.now();
    await made.place();
    expect((await ran.promise) - start).toBeGreaterThanOrEqual(95);
  });

  test('a timeout fails the attempt and aborts its signal, and is reported once', async () => {
    const hang = (event) =>
      new Promise(
        (_, reject) => (jobOf(event).signal.onabort = ({ target }) => reject(target.reason)),
      );
    const made = app(hang, { timeout: 20, attempts: 1 });
    made.queues.work();
    await made.place();
    expect(await failedOf(made)).toMatchObject([{ error: 'send took over 20 ms.' }]);
    expect(made.reported.map(({ error }) => error.code)).toEqual(['JOB_TIMEOUT']);
  });

  test('a worker keeps to its concurrency, and closing finishes its jobs and takes no more', async () => {
    const [hold, started, done] = [gate(), [], []];
    const made = app(async ({ order }) => {
      started.push(order);
      await hold.promise;
      done.push(order);
    });
    for (const order of [1, 2, 3]) await made.place(order);
    made.queues.work({ concurrency: 2 });
    await eventually(() => started.length === 2);
    const closing = made.queues.close();
    setTimeout(hold.open, 50);
    await closing;
    expect([started, done]).toEqual([
      [1, 2],
      [1, 2],
    ]);
    expectError(await rejectionOf(made.place()), 'QUEUE_UNAVAILABLE', 'closed');
  });

  test('a job that outlasts closing goes to the next worker, even on its last attempt', async () => {
    const [started, ran] = [gate(), gate()];
    const first = app((event) => (started.open(jobOf(event)), gate().promise), { attempts: 1 });
    first.queues.work();
    await first.place();
    const job = await started.promise;
    expectError(await rejectionOf(first.queues.close({ timeout: 20 })), 'CLOSE_TIMEOUT', '1 jobs');
    expect(job.signal.aborted).toBe(true);
    app((event) => ran.open(jobOf(event).id)).queues.work();
    expect(await ran.promise).toBe(job.id);
  });

  test("the worker continues the producer's trace", async () => {
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    const exporter = new InMemorySpanExporter();
    const tracerProvider = new BasicTracerProvider({
      spanProcessors: [new SimpleSpanProcessor(exporter)],
    });
    const [producer, worker] = [app(() => 1), app(() => 1)];
    for (const { dispatcher } of [producer, worker])
      dispatcher.use(new OpenTelemetryPlugin({ tracerProvider }));
    worker.queues.work();
    await producer.place();
    await eventually(() => exporter.getFinishedSpans().length === 3);
    context.disable();
    const spans = exporter.getFinishedSpans();
    const [root, remote] = [undefined, true].map((it) =>
      spans.find((span) => span.parentSpanContext?.isRemote === it && span.name !== 'send'),
    );
    expect(remote.parentSpanContext).toMatchObject({
      traceId: root.spanContext().traceId,
      spanId: root.spanContext().spanId,
    });
  });
}

describe('in memory', () => {
  contract(() => {
    const shared = new InMemoryTransport({ autoStart: false });
    return () => shared;
  });
});

describeWithRedis('on BullMQ', (redis) => {
  contract(() => {
    const prefix = randomUUID();
    return () => new BullMqTransport({ connection: redis().url, prefix });
  });
});
