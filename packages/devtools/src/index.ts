export { OpenTelemetryPlugin, type OpenTelemetryOptions } from './open-telemetry';
export { Profiler } from './profiler';
export { renderTimeline } from './timeline/page';
export type { DispatchTrace, ListenerTrace, UncalledListener, UnheardEvent } from './trace';
export { Tracer, type TracerOptions } from './tracer';
