import { transformSync } from 'esbuild';
import ts from 'typescript';
import { runProgram } from './support/node';

const SOURCE = `
import { AsEventListener, EventDispatcher, Subscribes } from 'carillon';

const wrapped = (method) => function (...args) { return method.apply(this, args); };
const attempt = (action) => { try { action(); } catch (error) { console.log(error.code); } };

class Base {
  @AsEventListener('kept') kept() {}
  @AsEventListener('dropped') anew() {}
}
@Subscribes(['row', 'kept2'])
@AsEventListener('class')
class Sub extends Base {
  @wrapped @AsEventListener('first') @AsEventListener('second') anew() {}
  @AsEventListener('static') static shared() {}
  kept2() {}
  handle() {}
}
class Plain extends Base {}

for (const subscriber of [new Sub(), new Plain()]) {
  const dispatcher = new EventDispatcher();
  dispatcher.addSubscriber(subscriber);
  console.log(dispatcher.getListeners().map(({ event, name }) => event + ':' + name).sort().join(' '));
}
attempt(() => new EventDispatcher().addSubscriber(new (class { @AsEventListener() on(event: Date) {} })()));
attempt(() => class { @AsEventListener('e') #hidden() {} });
`;

test.each([
  [
    'tsc',
    () => ts.transpile(SOURCE, { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.CommonJS }),
  ],
  ['esbuild', () => transformSync(SOURCE, { loader: 'ts', target: 'es2022', format: 'cjs' }).code],
])('the decorators work as standard ones, compiled by %s', (_compiler, compile) => {
  const { stdout, stderr } = runProgram(compile());
  expect(stderr).toBe('');
  expect(stdout.split('\n')).toEqual([
    'class:Sub.handle first:Sub.anew kept:Sub.kept row:Sub.kept2 second:Sub.anew static:Sub.shared',
    'dropped:Plain.anew kept:Plain.kept',
    'EVENT_NOT_INFERRED',
    'INVALID_LISTENER',
  ]);
});
