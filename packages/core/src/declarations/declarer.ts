import {
  type Class,
  lineage,
  type Members,
  type Mistakes,
  ownMarks,
  prototypeOf,
  show,
} from '@carillon/toolbox';
import { Declaration, type Owner } from './declaration';
import { LISTENER_MARKS } from './decorators';
import { lists, readClass, readListed, SUBSCRIBED_EVENTS } from './read';
import { spellObject } from './spellings';

/** What declares listeners: a class, an object, or an object and its class. It builds nothing. */
export class Declarer implements Owner {
  readonly class: Class | undefined;
  readonly methods: object;
  readonly label: string;

  constructor(type: Class | undefined, instance?: object) {
    this.class = type;
    this.methods = instance ?? (type ? prototypeOf(type) : {});
    this.label = type ? show(type) : 'Object';
  }

  /** Whether an instance would have to be asked for its events. */
  get asksInstance(): boolean {
    return Reflect.has(this.methods, SUBSCRIBED_EVENTS) && lists(this.methods);
  }

  /** Whether there is a `getSubscribedEvents`, which may well return nothing. */
  get canList(): boolean {
    return this.asksInstance || (!!this.class && lineage(this.class).some(lists));
  }

  /** Whether there is any decorator of ours or a `getSubscribedEvents`, sound or not. */
  get mayListen(): boolean {
    const isMarked = (type: Class): boolean => ownMarks(type, LISTENER_MARKS).length > 0;
    return this.canList || (!!this.class && lineage(this.class).some(isMarked));
  }

  /** The listeners that the class declares and inherits. */
  readClass(mistakes: Mistakes): Declaration[] {
    return readClass(this, mistakes);
  }

  /** The listeners that the object's own `getSubscribedEvents` returns. */
  readInstance(mistakes: Mistakes): Declaration[] {
    return readListed(this, this.methods, mistakes);
  }

  /** A listener that is given from outside, as in a tag. */
  declare(settings: Members): Declaration {
    return new Declaration(this, spellObject(settings));
  }
}
