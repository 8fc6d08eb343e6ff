import { type FormEvent, FormEvents } from '../events';

/** A scheme but not a port, a relative path, or an e-mail address. */
const NO_HOST_FIRST = /^(?:[a-z][a-z\d+.-]*:(?!\d)|[/.]|[^:/?@#]+@)/i;

/** Makes `https://example.com` of `example.com`. */
export class DefaultScheme {
  constructor(private readonly scheme: string) {}

  static getSubscribedEvents(): Record<string, keyof DefaultScheme> {
    return { [FormEvents.SUBMIT]: 'complete' };
  }

  complete(event: FormEvent): void {
    const { data } = event;
    if (typeof data === 'string' && !NO_HOST_FIRST.test(data))
      event.setData(`${this.scheme}://${data}`);
  }
}
