import { KernelEvents, type ViewEvent } from '../events';
import { TextResponse } from '../text-response';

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
    // A function or a symbol has no JSON, and is left for the kernel to refuse.
    const json = JSON.stringify(event.controllerResult) as string | undefined;
    if (json !== undefined) event.setResponse(TextResponse.of(json, 200, 'application/json'));
  }
}
