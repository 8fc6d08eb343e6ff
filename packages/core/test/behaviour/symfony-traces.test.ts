import { Event } from 'carillon';
import { DISPATCHERS } from '../../../../test/support/dispatchers';
import programs from '../fixtures/symfony-dispatcher.json';

// Each program comes with the trace that Symfony 5.4.53's EventDispatcher gave for it.
// Its steps are written once, as a generator that yields each dispatch to a sync or async driver.

function runSync(steps) {
  for (let step = steps.next(); !step.done;) step = steps.next();
}

async function runAsync(steps) {
  for (let step = steps.next(); !step.done;) {
    step = await step.value.then(
      () => steps.next(),
      (error) => steps.throw(error),
    );
  }
}

async function trace(program, dispatcher, method, run) {
  const log = [];
  const ids = new Map();
  const listeners = {};
  let depth = 0;

  function* perform([action, name, id, priority], current) {
    if (action === 'add') dispatcher.addListener(name, listeners[id], priority);
    else if (action === 'remove') dispatcher.removeListener(name, listeners[id]);
    else if (action === 'has') log.push(`has ${name} ${dispatcher.hasListeners(name)}`);
    else if (action === 'stop') current.stopPropagation();
    else if (action === 'throw') throw new RangeError('from a listener');
    else if (action === 'list') {
      const listed = dispatcher.getListeners(name).map(({ listener }) => ids.get(listener));
      log.push(`list ${name} ${listed.join(',')}`);
    } else if (depth < 2) {
      const event = new Event();
      if (action === 'dispatchStopped') event.stopPropagation();
      depth++;
      try {
        yield dispatcher[method](event, name);
      } finally {
        depth--;
      }
      log.push(`done ${name} ${event.isPropagationStopped()}`);
    }
  }

  for (const [id, steps] of Object.entries(program.listeners)) {
    const body = function* (event, name) {
      log.push(`${id} ${name}`);
      for (const step of steps) yield* perform(step, event);
    };
    listeners[id] = (event, name) => run(body(event, name));
    ids.set(listeners[id], id);
  }
  for (const step of program.steps) {
    try {
      await run(perform(step, undefined));
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      log.push('threw');
    }
  }
  return log;
}

describe.each(DISPATCHERS)('%s', (_name, create) => {
  describe.each([
    ['dispatch', runSync],
    ['dispatchAsync', runAsync],
  ])('under %s', (method, run) => {
    test.each(programs.map((program, index) => [index, program]))(
      "program %i gives Symfony's trace",
      async (_index, program) => {
        expect(await trace(program, create(), method, run)).toEqual(program.trace);
      },
    );
  });
});
