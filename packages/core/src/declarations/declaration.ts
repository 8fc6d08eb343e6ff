import { CarillonError } from '../errors';
import { labelOf, toEventId } from '../events/key';
import { fixedReceiver, type ListenerDefinition, type Receiver } from '../registry/definition';
import { type Class, isDeclaredAsync, lineage, prototypeOf } from '../support/values';
import { show, suggest } from '../support/wording';
import { inferEvent } from './inference';

/** What listeners are declared for: a class, an object, or an object and its class. */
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
export interface Declaration {
  readonly owner: Owner;
  readonly key: unknown;
  readonly method: string | symbol;
  readonly static: boolean;
  readonly dispatcher: unknown;
  readonly options: object;
}

export function ownerOf(type: Class | undefined, instance?: object): Owner {
  return {
    class: type,
    methods: instance ?? (type ? prototypeOf(type) : {}),
    label: type ? show(type) : 'Object',
  };
}

/** Settles the method and event of a listener. `isStatic` is known for a decorated method. */
export function declare(owner: Owner, spelling: Spelling, isStatic?: boolean): Declaration {
  const { event, method: named, dispatcher, options } = spelling;
  const isInferred = event === INFERRED;
  const candidates = named === undefined ? byConvention(owner, event, isInferred) : [named];
  const { method, static: onClass } = findMethod(owner, candidates, isStatic);
  const key = isInferred
    ? inferEvent(homeOf(owner, onClass), method, `Listener ${owner.label}.${String(method)}`)
    : event;
  return { owner, key, method, static: onClass, dispatcher, options };
}

/** Joins a declaration to the receiver of its instance. A static method is called on the class. */
export function define(
  declaration: Declaration,
  receiver: Receiver,
  { position, onRetire }: Pick<ListenerDefinition, 'position' | 'onRetire'> = {},
): ListenerDefinition {
  const { owner, key, method, options } = declaration;
  const home = homeOf(owner, declaration.static);
  return {
    key,
    options,
    name: nameOf(declaration),
    async: isDeclaredAsync(Reflect.get(home, method)),
    position,
    onRetire,
    target: {
      class: owner.class,
      method,
      receiver: declaration.static
        ? { ...fixedReceiver(home), id: receiver.id, isBound: () => receiver.isBound() }
        : receiver,
    },
  };
}

export function nameOf({ owner, method }: Declaration): string {
  return `${owner.label}.${String(method)}`;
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
