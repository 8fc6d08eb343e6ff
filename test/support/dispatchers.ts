import { bootstrapEvents, EventDispatcher } from 'carillon';
import { Container } from 'inversify';

const passThrough = () => ({
  wrapDispatch: (_dispatch, next) => next(),
  wrapListener: (_listener, _dispatch, next) => next(),
});

/** Every way to get a dispatcher. The behaviour suite runs against each. */
export const DISPATCHERS = [
  ['a plain dispatcher', (options = {}) => new EventDispatcher(options)],
  ['generated code', (options = {}) => new EventDispatcher({ compileAfter: 0, ...options })],
  ['a bootstrapped dispatcher', (options = {}) => bootstrapEvents(new Container(), options)],
  [
    'a dispatcher with a plugin',
    (options = {}) => new EventDispatcher({ plugins: [passThrough()], ...options }),
  ],
];
