import { runProgram } from './support/node';

const PROGRAM = `
  const { EventDispatcher } = require('carillon');
  const sources = [];
  globalThis.Function = new Proxy(Function, {
    construct: (target, args) => (sources.push(args.join()), new target(...args)),
  });
  const text = '"]); throw \`USER_TEXT\${1}\` //\\n';
  let calls = 0;
  const dispatcher = new EventDispatcher();
  dispatcher.addSubscriber({ getSubscribedEvents: () => ({ [text]: text }), [text]: () => void calls++ });
  dispatcher.addListener(text, () => void calls++, { name: text });
  (async () => {
    for (let i = 0; i < 1000; i++) dispatcher.dispatch({}, text);
    const early = sources.length;
    for (let i = 0; i < 1000; i++) await dispatcher.dispatchAsync(dispatcher.dispatch({}, text), text);
    console.log(JSON.stringify({ calls, early, attempts: sources.length, leaked: sources.join().includes('USER_TEXT') }));
  })();
`;

test("code is generated only for a hot chain, and holds none of the user's text", () => {
  expect(JSON.parse(runProgram(PROGRAM).stdout)).toEqual({
    calls: 6000,
    early: 0,
    attempts: 2,
    leaked: false,
  });
});

test('where code generation is forbidden, it is tried once and the loop carries on', () => {
  const { stdout, stderr } = runProgram(PROGRAM, ['--disallow-code-generation-from-strings']);
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toMatchObject({ calls: 6000, attempts: 1 });
});
