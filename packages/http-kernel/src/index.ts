export { bootstrapHttp, type HttpOptions } from './bootstrap';
export type { RequestContext } from './context';
export {
  type Controller,
  ControllerArgumentsEvent,
  ControllerEvent,
  ExceptionEvent,
  FinishRequestEvent,
  KernelEvent,
  KernelEvents,
  RequestEvent,
  ResponseEvent,
  TerminateEvent,
  ViewEvent,
} from './events';
export { HttpError, type HttpErrorOptions } from './http-error';
export { type HandleOptions, HttpKernel } from './http-kernel';
export { Route } from './route';
export type { HttpApp } from './server/http-app';
export type { ServerOptions } from './server/server-options';
