import {
  asksInstance,
  canList,
  CarillonError,
  type Declaration,
  declare,
  idOf,
  type Mistakes,
  ownerOf,
  readClass,
  spellObject,
} from '@carillon/core';
import type { Found } from './find-services';

export type Call = Omit<Declaration, 'owner'>;

/** The listeners of one service: what its class declares, with its tags laid over that. */
export function readService(
  { service, class: type, tags }: Found,
  autoconfigure: boolean,
  mistakes: Mistakes,
): Declaration[] {
  const firstTag = tags[0];
  if (!type && !service.constant) {
    const problem = 'its binding does not show what it builds. Add { class: TheClass } to the tag.';
    if (firstTag) mistakes.add(firstTag.invalid(problem));
    return [];
  }

  const owner = ownerOf(type, service.constant);
  const subscriberTag = tags.find(({ kind }) => kind === 'subscriber');
  const mistakesBefore = mistakes.size;
  let declared: Declaration[] = [];
  if (subscriberTag || (autoconfigure && !tags.some(({ kind }) => kind === 'tags only'))) {
    declared = readClass(owner, mistakes);
    if (asksInstance(owner)) {
      mistakes.add(
        new CarillonError(
          'INVALID_SUBSCRIBER',
          `${owner.label}.getSubscribedEvents() is an instance method, and services are not built ` +
            'to ask them. Make it static.',
        ),
      );
    }
  }
  if (
    subscriberTag &&
    declared.length === 0 &&
    mistakes.size === mistakesBefore &&
    !canList(owner)
  ) {
    mistakes.add(subscriberTag.withoutListeners(owner.label));
  }

  if (!firstTag) return declared;
  const tagged = tags.flatMap(
    ({ listener }) =>
      (listener && mistakes.attempt(() => declare(owner, spellObject(listener)))) ?? [],
  );
  return [...declared.filter((each) => !tagged.some((tag) => isSameCall(tag, each))), ...tagged];
}

/** Whether two declarations have the same method hear the same event. */
export function isSameCall(a: Call, b: Call): boolean {
  return a.method === b.method && a.static === b.static && idOf(a.key) === idOf(b.key);
}

export function isSameListener(a: Call, b: Call): boolean {
  const settings = ({ options }: Call): { priority?: unknown; once?: unknown } => options;
  return (
    isSameCall(a, b) &&
    a.dispatcher === b.dispatcher &&
    settings(a).priority === settings(b).priority &&
    settings(a).once === settings(b).once
  );
}
