import { type Declaration, Declarer } from '@carillon/core/container';
import { CarillonError, type Class, type Members, Mistakes, upsert } from '@carillon/toolbox';
import type { Found } from './find-services';
import type { Tag } from './tags';

export type Call = Pick<Declaration, 'eventId' | 'method' | 'static' | 'dispatcher' | 'options'>;

/** The listeners of one service: what its class declares, with its tags laid over that. */
export function readService(
  { service, class: type, tags }: Found,
  autoconfigure: boolean,
  mistakes: Mistakes,
): Declaration[] {
  if (tags.length > 0 && tags.some(({ kind }) => kind === 'off')) return [];
  const firstTag = tags[0];
  if (!type && !service.constant) {
    const problem = 'its binding does not show what it builds. Add { class: TheClass } to the tag.';
    const tag = tags.find(({ listens }) => listens);
    if (tag) mistakes.add(tag.invalid(problem));
    return [];
  }

  const owner = new Declarer(type, service.constant);
  const subscriberTag = tags.find(({ kind }) => kind === 'subscriber');
  const mistakesBefore = mistakes.size;
  let declared: Declaration[] = [];
  if (subscriberTag || (autoconfigure && !tags.some(({ kind }) => kind === 'tags only'))) {
    declared = owner.readClass(mistakes);
    if (owner.asksInstance) {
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
    !owner.canList
  ) {
    mistakes.add(subscriberTag.withoutListeners(owner.label));
  }

  if (!firstTag) return declared;
  if (subscriberTag) declared = withDefaultsOf(tags, declared);
  const tagged = tags.flatMap(
    ({ listener }) => (listener && mistakes.attempt(() => owner.declare(listener))) ?? [],
  );
  return [...declared.filter((each) => !tagged.some((tag) => isSameCall(tag, each))), ...tagged];
}

/** A class's listeners, once for each dispatcher that its subscriber tags name. */
function withDefaultsOf(tags: readonly Tag[], declared: readonly Declaration[]): Declaration[] {
  const subscriberTags = tags.filter(({ kind }) => kind === 'subscriber');
  return declared.flatMap((declaration) => {
    const byDispatcher = new Map<unknown, Declaration>();
    for (const { attributes } of subscriberTags) {
      const filled = declaration.withDefaults(attributes);
      upsert(byDispatcher, filled.dispatcher, () => filled);
    }
    return [...byDispatcher.values()];
  });
}

/** What a class declares, as the attributes of listener tags, for another service to take over. */
export function declaredBy(type: Class, subscriberTags: readonly Tag[]): Members[] {
  const declared = new Declarer(type).readClass(new Mistakes());
  return (subscriberTags.length > 0 ? withDefaultsOf(subscriberTags, declared) : declared).map(
    ({ key, method, dispatcher, options, name: label }) => {
      const { name = label, ...rest } = options as Members;
      return {
        ...rest,
        event: key,
        method,
        listenerName: name,
        ...(dispatcher !== undefined && { dispatcher }),
      };
    },
  );
}

/** Whether two declarations have the same method hear the same event. */
export function isSameCall(a: Call, b: Call): boolean {
  return a.method === b.method && a.static === b.static && a.eventId === b.eventId;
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

export function mayListen(type: Class): boolean {
  return new Declarer(type).mayListen;
}
