import {
  CarillonError,
  type Class,
  isDeclaredAsync,
  lineage,
  show,
  suggest,
} from '@carillon/toolbox';
import { idOf, labelOf, toEventId } from '../events/key';
import { fixedReceiver, type ListenerDefinition, type Receiver } from '../registry/definition';
import { inferEvent } from './inference';

/** What a declaration needs of its `Declarer`. */
export interface Owner {
  readonly class: Class | undefined;
  /** Where instance methods are looked up: the object if it exists yet, else the prototype. */
  readonly methods: object;
  readonly label: string;
}

/** Stands for an event that is to be inferred, as `undefined` is a mistake. */
export const INFERRED = Symbol('inferred');

/** A listener as a decorator, a row or a tag spells it. */
export interface Spelling {
  readonly event: unknown;
  readonly method: unknown;
  readonly dispatcher: unknown;
  readonly options: object;
}

/** A listener whose event and method are known, but not yet its instance. */
export class Declaration {
  readonly key: unknown;
  readonly method: string | symbol;
  readonly static: boolean;
  readonly dispatcher: unknown;
  readonly options: object;

  /** `isStatic` is known for a decorated method. */
  constructor(
    private readonly owner: Owner,
    { event, method: named, dispatcher, options }: Spelling,
    isStatic?: boolean,
  ) {
    const isInferred = event === INFERRED;
    const candidates = named === undefined ? byConvention(owner, event, isInferred) : [named];
    ({ method: this.method, static: this.static } = findMethod(owner, candidates, isStatic));
    this.key = isInferred
      ? inferEvent(homeOf(owner, this.static), this.method, `Listener ${this.name}`)
      : event;
    this.dispatcher = dispatcher;
    this.options = options;
  }

  get name(): string {
    return `${this.owner.label}.${String(this.method)}`;
  }

  /** The same for all spellings of the key. */
  get eventId(): unknown {
    return idOf(this.key);
  }

  /** The same, with this dispatcher and priority where it gives none. */
  withDefaults({
    dispatcher,
    priority,
  }: {
    dispatcher?: unknown;
    priority?: unknown;
  }): Declaration {
    const given = (this.options as { priority?: unknown }).priority;
    const options =
      given === undefined && priority !== undefined ? { ...this.options, priority } : this.options;
    const spelling = {
      event: this.key,
      method: this.method,
      dispatcher: this.dispatcher ?? dispatcher,
      options,
    };
    return new Declaration(this.owner, spelling, this.static);
  }

  /** Joins it to the receiver of its instance. A static method is called on the class. */
  define(
    receiver: Receiver,
    { position, onRetire }: Pick<ListenerDefinition, 'position' | 'onRetire'> = {},
  ): ListenerDefinition {
    const { owner, key, method, options, name } = this;
    const home = homeOf(owner, this.static);
    return {
      key,
      options,
      name,
      async: isDeclaredAsync(Reflect.get(home, method)),
      position,
      onRetire,
      target: {
        class: owner.class,
        method,
        receiver: this.static
          ? { ...fixedReceiver(home), id: receiver.id, isBound: () => receiver.isBound() }
          : receiver,
      },
    };
  }
}

/** It is read with `Reflect.get`, which spares V8 an inline cache for each class, used only once. */
function homeOf(owner: Owner, isStatic: boolean): object {
  return isStatic ? (owner.class ?? {}) : owner.methods;
}

function byConvention(owner: Owner, event: unknown, isInferred: boolean): string[] {
  if (isInferred) return ['handle'];
  const words = labelOf(toEventId(event, `Listener ${owner.label}`)).match(/[\p{L}\p{N}]+/gu);
  const name = words?.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join('');
  return name ? [`on${name}`, 'handle'] : ['handle'];
}

function findMethod(
  owner: Owner,
  candidates: readonly unknown[],
  isStatic: boolean | undefined,
): Pick<Declaration, 'method' | 'static'> {
  for (const method of candidates) {
    if (typeof method !== 'string' && typeof method !== 'symbol') continue;
    if (isStatic !== true && isMethod(homeOf(owner, false), method))
      return { method, static: false };
    if (isStatic !== false && isMethod(homeOf(owner, true), method))
      return { method, static: true };
  }
  const known = (owner.class ? lineage(owner.class).map((type) => type.prototype) : [])
    .concat(owner.methods)
    .flatMap((holder) => Object.getOwnPropertyNames(holder));
  const help =
    suggest(String(candidates[0]), known) ||
    ' Add it as a method (a field exists only once the service is built), or name another in "method".';
  throw new CarillonError(
    'MISSING_METHOD',
    `Listener ${owner.label}: there is no method ${candidates.map(show).join(' or ')}.${help}`,
  );
}

function isMethod(home: object, name: string | symbol): boolean {
  try {
    return name !== 'constructor' && typeof Reflect.get(home, name) === 'function';
  } catch {
    // A getter that needs a real instance, and so is no method.
    return false;
  }
}
