import { bootstrapEvents, EventDispatcher } from 'carillon';
import { OpenTelemetryPlugin, Tracer } from 'carillon/devtools';
import { Container } from 'inversify';

/** Every way to get a dispatcher. The behaviour suite runs against each. */
export const DISPATCHERS = [
  ['a plain dispatcher', (options = {}) => new EventDispatcher(options)],
  ['generated code', (options = {}) => new EventDispatcher({ compileAfter: 0, ...options })],
  ['a bootstrapped dispatcher', (options = {}) => bootstrapEvents(new Container(), options)],
  [
    'a traced dispatcher',
    (options = {}) => new EventDispatcher({ plugins: [new Tracer()], ...options }),
  ],
  [
    'one with OpenTelemetry',
    (options = {}) => new EventDispatcher({ plugins: [new OpenTelemetryPlugin()], ...options }),
  ],
];
