import { type FormEvent, FormEvents } from '../events';

/** Spaces, control and format characters, but for the tags that end a flag emoji. */
const BLANK = /(?![\u{E0020}-\u{E007F}])[\p{Z}\p{Cc}\p{Cf}]/u;
// Matching up to the last character that stays takes linear time, which /\s+$/ does not.
const KEPT = new RegExp(`(?!${BLANK.source})[^](?:[^]*(?!${BLANK.source})[^])?`, 'u');

/** Takes what cannot be seen off both ends of a submitted text. */
export class Trim {
  static getSubscribedEvents(): Record<string, keyof Trim> {
    return { [FormEvents.PRE_SUBMIT]: 'trim' };
  }

  trim(event: FormEvent): void {
    if (typeof event.data === 'string') event.setData(KEPT.exec(event.data)?.[0] ?? '');
  }
}
