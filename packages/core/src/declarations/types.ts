import type { Class } from '@carillon/toolbox';
import type { EventKey, EventOf } from '../events/key';
import type { Listener, ListenerOptions } from '../listener';

/** The options of a declared listener. */
export interface DeclarationOptions<E extends object = object> extends ListenerOptions<E> {
  /** Puts the listener on a named dispatcher. */
  readonly dispatcher?: string | undefined;
}

type Settings = number | DeclarationOptions<never>;
type Call = readonly [method: string, settings?: Settings];

/** A key, the method that listens to it, and its priority or options. */
export type SubscriberRow = readonly [key: EventKey, method: string, settings?: Settings];

/** Event names, each with a method, a `[method, priority]`, or a list of those. */
export type SubscriberMap = Readonly<Record<string, string | Call | readonly (string | Call)[]>>;

/**
 * What `getSubscribedEvents` returns: a map of names, or any iterable of rows. On a service that
 * method must be static, as the service would else have to be built to ask it.
 */
export type SubscribedEvents = SubscriberMap | Iterable<SubscriberRow>;

type MethodsHearing<T, E extends object> = {
  [M in keyof T]: T[M] extends Listener<E> ? M : never;
}[keyof T];

/** What is wrong with class `C` as the home of `Method`, which is to hear `E`; else `never`. */
export type Fault<C extends Class, Method extends string, E extends object> = string extends Method
  ? never
  : [Extract<MethodsHearing<C['prototype'], E> | MethodsHearing<C, E>, Method>] extends [never]
    ? `no public method ${Method} takes this event`
    : never;

export type RowFaults<C extends Class, Row> = Row extends SubscriberRow
  ? Fault<C, Row[1], EventOf<Row[0], never>>
  : never;

export type MapFaults<C extends Class, Value> = Value extends string
  ? Fault<C, Value, never>
  : Value extends Call
    ? Fault<C, Value[0], never>
    : Value extends readonly (infer Item)[]
      ? MapFaults<C, Item>
      : never;

/** Turns faults into a requirement that no class meets, so that the compiler prints them. */
export type Without<Faults> = [Faults] extends [never] ? unknown : { readonly error: Faults };
