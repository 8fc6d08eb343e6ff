import { isObject } from '@carillon/toolbox';
import { KernelEvents, type ViewEvent } from '../events';
import { TextResponse } from '../light/text-response';

/** Answers with the controller's result as JSON, or with 204 where there is none. */
export class JsonView {
  static getSubscribedEvents(): [string, keyof JsonView, number][] {
    return [[KernelEvents.VIEW, 'render', -128]];
  }

  render(event: ViewEvent): void {
    if (event.controllerResult === undefined) {
      event.setResponse(new Response(null, { status: 204 }));
      return;
    }
    const json = hasJson(event.controllerResult)
      ? JSON.stringify(event.controllerResult)
      : undefined;
    if (json !== undefined) event.setResponse(TextResponse.of(json, 200, 'application/json'));
  }
}

/** A stream, bytes or a `Map` would come out as `{}` or the like, so the kernel is left to refuse it. */
function hasJson(result: unknown): boolean {
  if (!isObject(result)) return typeof result !== 'function' && typeof result !== 'symbol';
  if (ArrayBuffer.isView(result)) return false;
  return 'toJSON' in result || !(Symbol.toStringTag in result || Symbol.asyncIterator in result);
}
