import { declaredBy, LISTENER_TAG, mayListen, Tag } from '@carillon/inversify';
import { CarillonError, type Class, show } from '@carillon/toolbox';
import type { Node } from '../reading/node';
import type { Report } from '../report';
import type { ServiceDefinition } from '../resolving/definitions';
import { checkTag, fitsTag, isSameTag, type TagEntry } from '../resolving/tags';

/** A decorated service, of these files or not. */
export interface Wrapped {
  readonly class: Class | undefined;
  readonly autoconfigure: boolean;
  readonly tags: readonly TagEntry[];
}

/**
 * Only the outermost decorator listens and is found by a tag. Gives the tags by which it takes over
 * what it does not say itself. `node` is where it decorates.
 */
export function handOver(
  wrapped: Wrapped,
  outermost: ServiceDefinition,
  node: Node,
  report: Report,
): TagEntry[] {
  const { id, class: type } = outermost;
  const declaresItsOwn = !!type && mayListen(type);
  const isIn = (entries: readonly TagEntry[], { tag }: TagEntry): boolean =>
    entries.some((it) => isSameTag(it.tag, tag));

  const tagged = wrapped.tags
    .filter(({ tag }) => tag.kind !== 'subscriber' || declaresItsOwn)
    .map(({ node, tag }) => {
      const { class: _class, ...others } = tag.attributes;
      return { node, tag: new Tag(id, tag.name, tag.listens ? others : tag.attributes) };
    })
    .filter((entry) => !isIn(outermost.tags, entry));
  for (const entry of tagged) checkTag(entry, type, report);

  const subscriberTags = wrapped.tags
    .map(({ tag }) => tag)
    .filter(({ kind }) => kind === 'subscriber');
  if (declaresItsOwn || !wrapped.class || !(wrapped.autoconfigure || subscriberTags.length > 0))
    return tagged;
  const declared = declaredBy(wrapped.class, subscriberTags)
    .map((attributes) => ({ node, tag: new Tag(id, LISTENER_TAG, attributes) }))
    .filter((entry) => !isIn(tagged, entry) && !isIn(outermost.tags, entry));
  const lost = declared.filter((entry) => !type || !fitsTag(entry, type));
  for (const { listenerName, method } of lost.map(({ tag }) => tag.attributes)) {
    const problem = `${String(listenerName)} no longer listens, as only the outermost decorator does, and ${show(type ?? id)} has no method ${show(method)}.`;
    report.warn(new CarillonError('LOST_LISTENER', problem), node);
  }
  return [...tagged, ...declared.filter((entry) => !lost.includes(entry))];
}
