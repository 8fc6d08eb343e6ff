import { EventDispatcher } from '@carillon/core';
import { renderTimeline, Tracer } from '@carillon/devtools';
import { CONTROLLER, labelOf, pathOf, ROUTE } from '../context';
import { KernelEvents, type RequestEvent } from '../events';

const PATH = '/_events';

interface Turn {
  readonly work: () => Response | Promise<Response>;
  response?: Response;
}

/** Traces requests, and serves the page that shows them. */
export class Timeline {
  readonly tracer = new Tracer();
  /** Each request is an event here, so that the page groups its dispatches under its name. */
  readonly #requests = new EventDispatcher({ plugins: [this.tracer] });

  constructor() {
    const handle = async (turn: Turn): Promise<void> => {
      turn.response = await turn.work();
    };
    this.#requests.addListener('**', handle, { name: 'HttpKernel.handle' });
  }

  static getSubscribedEvents(): [string, keyof Timeline, number][] {
    return [[KernelEvents.REQUEST, 'route', 33]];
  }

  async trace(request: Request, work: Turn['work']): Promise<Response> {
    const name = labelOf(request).replaceAll('*', '%2A');
    const turn: Turn = await this.#requests.dispatchAsync({ work }, name);
    return turn.response as Response;
  }

  /** Sets a controller rather than a response, so that the application's guards still apply. */
  route({ request, attributes }: RequestEvent): void {
    if (pathOf(request) !== PATH || !['GET', 'HEAD'].includes(request.method)) return;
    const headers = { 'content-type': 'text/html; charset=utf-8', 'cache-control': 'no-store' };
    const timeline = (): Response => new Response(renderTimeline(this.tracer), { headers });
    attributes.set(CONTROLLER, timeline).set(ROUTE, PATH);
  }
}
