import { EventDispatcher } from 'carillon';
import { expectError } from '../../../test/support/helpers';

const classNamed = (name, statics = {}) =>
  Object.assign(Object.defineProperty(class {}, 'name', { value: name }), statics);

let dispatcher, warnings, onError;
beforeEach(() => {
  [warnings, onError] = [[], jest.fn()];
  dispatcher = new EventDispatcher({ onWarning: (warning) => warnings.push(warning), onError });
});

test.each([
  [{}, 'static eventName = "JobCreated"'],
  [{ eventName: 'job.created' }, 'Use its eventName, "job.created"'],
])('warns once of a name that is only that of a class, with %j', (statics, advice) => {
  dispatcher.addListener(classNamed('JobCreated', statics), () => {});
  for (let i = 0; i < 3; i++) {
    dispatcher.dispatch({}, 'JobCreated');
    dispatcher.use({ onSkip() {} })();
  }
  expect(warnings).toHaveLength(1);
  expectError(warnings[0], 'UNHEARD_NAME', advice);
});

test.each(['before', 'after'])(
  'warns of a class whose twin got listeners %s its first dispatch',
  (time) => {
    const Twin = classNamed('Paid');
    if (time === 'after') dispatcher.dispatch(new Twin());
    dispatcher.addListener(classNamed('Paid'), () => {});
    for (let i = 0; i < 3; i++) dispatcher.dispatch(new Twin());
    expect(warnings).toHaveLength(1);
    expectError(warnings[0], 'UNHEARD_CLASS', 'Paid', 'src and dist');
  },
);

test('does not warn of an event that simply has no listener, or has a name of its own', () => {
  const Paid = classNamed('Paid');
  dispatcher.addListener(classNamed(''), () => {});
  dispatcher.addListener(classNamed('Created', { eventName: 'user.created' }), () => {});
  dispatcher.addListener(Paid, () => {})();
  for (const type of [
    Paid,
    classNamed('Paid'),
    classNamed(''),
    classNamed('Created', { eventName: 'job.created' }),
  ])
    dispatcher.dispatch(new type());
  dispatcher.dispatch({}, 'Paid');
  expect(warnings).toEqual([]);
});

test("goes to the console by default, and a handler's error to onError", () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation();
  for (const options of [{}, { onWarning: () => JSON.parse('{'), onError }]) {
    dispatcher = new EventDispatcher(options);
    dispatcher.addListener(classNamed('Paid'), () => {});
    dispatcher.dispatch({}, 'Paid');
  }
  expect(warn.mock.calls).toEqual([['%s', expect.stringMatching(/^Carillon: .*UNHEARD_NAME/)]]);
  expect(onError.mock.calls).toMatchObject([[{ name: 'SyntaxError' }, { during: 'onWarning' }]]);
});

// Last, as the second copy stays loaded.
test('warns each handler once of a second copy of Carillon, even one that is loaded later', async () => {
  await jest.isolateModulesAsync(() => import('carillon'));
  for (const name of ['a', 'b']) dispatcher.dispatch({}, name);
  expect(warnings).toHaveLength(1);
  expectError(warnings[0], 'SECOND_COPY', 'peerDependencies');
});
