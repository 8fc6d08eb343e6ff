import { CarillonError, type Mistakes } from '../errors';
import { type Class, lineage, type Members } from '../support/values';
import { messageOf } from '../support/wording';
import { type Declaration, declare, type Owner, type Spelling } from './declaration';
import { ownMarks } from './metadata';
import { spellMark, spellSubscriptions } from './spellings';

const SUBSCRIBED_EVENTS = 'getSubscribedEvents';

/** Whether an object, or the instances of a class, would have to be asked for their events. */
export function asksInstance(owner: Owner): boolean {
  return SUBSCRIBED_EVENTS in owner.methods && lists(owner.methods);
}

/** The listeners that a class declares and inherits. Builds nothing. */
export function readClass(owner: Owner, mistakes: Mistakes): Declaration[] {
  const classes = owner.class ? lineage(owner.class) : [];
  const lister = classes.find((type) => Object.hasOwn(type, SUBSCRIBED_EVENTS));
  return classes.reduceRight<Declaration[]>((inherited, type) => {
    const own = readMarks(owner, type, mistakes);
    if (type === lister && owner.class) own.push(...readListed(owner, owner.class, mistakes));
    const isKept = (old: Declaration): boolean =>
      !own.some(({ method, static: isStatic }) => method === old.method && isStatic === old.static);
    return [...inherited.filter(isKept), ...own];
  }, []);
}

/** The listeners that `getSubscribedEvents` of a class or an instance returns. */
export function readListed(owner: Owner, lister: object, mistakes: Mistakes): Declaration[] {
  if (!lists(lister)) return [];
  const where = `${owner.label}.${SUBSCRIBED_EVENTS}()`;
  const spell = (): Spelling[] => {
    try {
      return spellSubscriptions(lister.getSubscribedEvents(), where);
    } catch (cause) {
      if (cause instanceof CarillonError) throw cause;
      throw new CarillonError('INVALID_SUBSCRIBER', `${where} threw: ${messageOf(cause)}`, {
        cause,
      });
    }
  };
  return declareAll(owner, spell, undefined, mistakes);
}

function readMarks(owner: Owner, type: Class, mistakes: Mistakes): Declaration[] {
  return ownMarks(type).flatMap((mark) =>
    declareAll(owner, () => spellMark(mark, owner.label), mark.member?.static, mistakes),
  );
}

function declareAll(
  owner: Owner,
  spell: () => Spelling[],
  isStatic: boolean | undefined,
  mistakes: Mistakes,
): Declaration[] {
  return (mistakes.attempt(spell) ?? []).flatMap(
    (spelling) => mistakes.attempt(() => declare(owner, spelling, isStatic)) ?? [],
  );
}

function lists(holder: object): holder is { getSubscribedEvents(): unknown } {
  return typeof (holder as Members)[SUBSCRIBED_EVENTS] === 'function';
}
