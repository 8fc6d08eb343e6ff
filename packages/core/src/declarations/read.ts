import {
  CarillonError,
  type Class,
  lineage,
  type Members,
  messageOf,
  type Mistakes,
  ownMarks,
} from '@carillon/toolbox';
import { Declaration, type Owner, type Spelling } from './declaration';
import { LISTENER_MARKS } from './decorators';
import { spellMark, spellSubscriptions } from './spellings';

export const SUBSCRIBED_EVENTS = 'getSubscribedEvents';

/** The listeners that a class declares and inherits. Builds nothing. */
export function readClass(owner: Owner, mistakes: Mistakes): Declaration[] {
  const { class: ownClass } = owner;
  if (!ownClass) return [];
  const classes = lineage(ownClass);
  const lister = classes.find((type) => Object.hasOwn(type, SUBSCRIBED_EVENTS));
  return classes.reduceRight((inherited: Declaration[], type) => {
    const own = readMarks(owner, type, mistakes);
    if (type === lister)
      own.push(...readListed(owner, lists(ownClass) ? ownClass : type, mistakes));
    const isKept = (old: Declaration): boolean =>
      !own.some(({ method, static: isStatic }) => method === old.method && isStatic === old.static);
    return inherited.length > 0 ? inherited.filter(isKept).concat(own) : own;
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
  const declarations: Declaration[] = [];
  ownMarks(type, LISTENER_MARKS).forEach((mark) => {
    const spell = (): Spelling[] => spellMark(mark, owner.label);
    declareAll(owner, spell, mark.member?.static, mistakes, declarations);
  });
  return declarations;
}

function declareAll(
  owner: Owner,
  spell: () => Spelling[],
  isStatic: boolean | undefined,
  mistakes: Mistakes,
  declarations: Declaration[] = [],
): Declaration[] {
  mistakes.attempt(spell)?.forEach((spelling) => {
    mistakes.attempt(() => declarations.push(new Declaration(owner, spelling, isStatic)));
  });
  return declarations;
}

export function lists(holder: object): holder is { getSubscribedEvents(): unknown } {
  return typeof (holder as Members)[SUBSCRIBED_EVENTS] === 'function';
}
