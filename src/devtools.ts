export {
  type DispatchTrace,
  type ListenerTrace,
  type OpenTelemetryOptions,
  OpenTelemetryPlugin,
  renderTimeline,
  Tracer,
  type TracerOptions,
  type UncalledListener,
  type UnheardEvent,
} from '@carillon/devtools';
