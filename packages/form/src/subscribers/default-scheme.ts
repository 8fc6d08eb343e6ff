import { type FormEvent, FormEvents } from '../events';

/** A scheme but not a port, a relative path, or an e-mail address. */
const NO_HOST_FIRST = /^(?:[a-z][a-z\d+.-]*:(?!\d+(?:[/?#]|$))|[/.]|[^:/?@#]+@)/i;
/** `https:/`, `https//`, `https;//`, `https:\\` and the like. */
const MISTYPED = /^(https?|ftp|wss?)(?:[:;.]*[/\\]+|:(?=\D))/i;

/** Makes `https://example.com` of `example.com`, and of `https:/example.com`. */
export class DefaultScheme {
  constructor(private readonly schemes: readonly string[]) {}

  static getSubscribedEvents(): Record<string, keyof DefaultScheme> {
    return { [FormEvents.SUBMIT]: 'complete' };
  }

  complete(event: FormEvent): void {
    if (typeof event.data !== 'string') return;
    const url = event.data.replace(MISTYPED, '$1://');
    const hasScheme =
      NO_HOST_FIRST.test(url) || this.schemes.some((it) => url.toLowerCase().startsWith(`${it}:`));
    event.setData(hasScheme ? url : `${this.schemes[0] ?? 'https'}://${url}`);
  }
}
