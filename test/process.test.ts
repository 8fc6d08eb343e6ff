import { runProgram } from './support/node';

// Jest hides unhandled rejections and keeps objects alive, so these run in plain Node.

describe.each(['inversify-6', 'inversify-7', 'inversify'])('on %s', (inversify) => {
  const PRELUDE = `
    const { bootstrapEvents, tagService } = require('carillon');
    const { Container } = require('${inversify}');
    const container = new Container();
    const tick = () => new Promise((resolve) => setTimeout(resolve, 5));
    class Service { handle() {} }
    const listen = (id, on = container) => tagService(on, id, { name: 'kernel.event_listener', event: id, class: Service });
  `;

  test('no failure of a listener or its service ends the process', () => {
    const result = runProgram(`${PRELUDE}
      const fail = () => tick().then(() => Promise.reject(new Error('down')));
      container.bind('singleton').toDynamicValue(fail).inSingletonScope();
      container.bind('transient').toDynamicValue(fail);
      listen('singleton');
      listen('transient');
      let reported = 0;
      const dispatcher = bootstrapEvents(container, { onError: () => reported++ });
      dispatcher.addListener('background', fail, { background: true });
      dispatcher.addListener('promise', fail);
      (async () => {
        for (const name of ['singleton', 'transient', 'background', 'promise']) {
          try { dispatcher.dispatch({}, name); } catch {}
          await dispatcher.drain();
          await dispatcher.dispatchAsync({}, name).catch(() => reported++);
        }
        await dispatcher.drain();
        await tick();
        console.log(reported);
      })();
    `);
    expect(result).toMatchObject({ status: 0, stdout: '8' });
  });

  test('nothing keeps dispatched events, removed listeners or finished scopes alive', () => {
    const result = runProgram(
      `${PRELUDE}
      const childOf = (parent) => parent.createChild?.() ?? new Container({ parent });
      container.bind('e').toDynamicValue(() => new Service());
      listen('e');
      const dispatcher = bootstrapEvents(container);
      dispatcher.addListener('**', () => {});
      const refs = {};
      const track = (name, value) => (refs[name] = new WeakRef(value)).deref();
      (() => {
        dispatcher.dispatch(track('event', new (class {})()));
        const remove = dispatcher.addListener('gone', track('listener', () => {}));
        dispatcher.dispatch({}, 'gone');
        remove();
        dispatcher.withScope(track('scope', childOf(container)), () => dispatcher.dispatch({}, 'e'));
        track('child', bootstrapEvents(childOf(container))).dispatch({}, 'e');
        dispatcher.dispatch(new Service());
      })();
      (async () => {
        for (let i = 0; i < 3; i++) await tick().then(() => gc());
        console.log('alive:', Object.keys(refs).filter((name) => refs[name].deref()).join());
        container.bind('late').toConstantValue(new Service());
        listen('late');
        console.log(dispatcher.getListeners('late').length);
      })();
    `,
      ['--expose-gc'],
    );
    expect(result).toMatchObject({ status: 0, stdout: 'alive: \n2' });
  });
});

test('memory does not follow the names and classes that were dispatched', () => {
  const { stdout } = runProgram(
    `
    const dispatcher = new (require('carillon').EventDispatcher)();
    dispatcher.addListener('user.*', () => {});
    dispatcher.addListener('heard', () => {});
    const heap = () => (gc(), process.memoryUsage().heapUsed);
    const before = heap();
    for (let i = 0; i < 100_000; i++) {
      dispatcher.dispatch({}, (i % 2 ? 'user.' : 'unheard.') + i);
      if (i % 4 === 0) dispatcher.dispatch(new (class { static eventName = i % 8 ? 'heard' : undefined; })());
    }
    console.log((heap() - before) / 100_000, dispatcher.hasListeners());
  `,
    ['--expose-gc'],
  );
  // Keeping so much as each name would take 32 bytes a dispatch.
  expect(parseFloat(stdout)).toBeLessThan(16);
});
