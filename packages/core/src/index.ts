export { AsEventListener, Subscribes } from './declarations/decorators';
export type { DeclarationOptions, SubscribedEvents } from './declarations/types';
export type { ErrorHandler } from './dispatch/background';
export type { DispatcherOptions } from './dispatcher-options';
export { CarillonError } from './errors';
export { EventDispatcher } from './event-dispatcher';
export { Event } from './events/event';
export { GenericEvent } from './events/generic-event';
export { type EventKey, type EventName, eventName } from './events/key';
export { ValueEvent } from './events/value-event';
export type { ImmutableEventDispatcher } from './immutable';
export type { Listener, ListenerDescription, ListenerOptions, QueueOptions } from './listener';
export type { Dispatch, ErrorContext, Plugin, PluginHost, SkipReason } from './plugin';
export type { Subscription } from './support/subscription';

// For the other packages of this repository. `carillon` does not export these, and they may change.
export { type Declaration, declare, define, nameOf, ownerOf } from './declarations/declaration';
export {
  HANDLER_MARKS,
  isSameMember,
  type Mark,
  marker,
  ownMarks,
  ROUTE_MARKS,
} from './declarations/metadata';
export { asksInstance, canList, mayListen, readClass } from './declarations/read';
export { spellObject } from './declarations/spellings';
export { type CallbackOptions, Callbacks, cannotWait } from './callbacks';
export { checkDispatcher } from './check-dispatcher';
export { Background } from './dispatch/background';
export { DepthGuard } from './dispatch/depth-guard';
export { missingMethod, serviceFailed } from './dispatch/failures';
export { type Reporter, reporterOf } from './dispatch/reporter';
export { DEFAULT_MAX_DEPTH, DISPATCHER_OPTIONS } from './dispatcher-options';
export { Mistakes } from './errors';
export { checkExactName, idOf, keyMatcher, ownEventName, toEventId } from './events/key';
export { isStopped } from './events/event';
export { isPattern } from './events/pattern';
export { needsAwaiting } from './listener';
export type { ListenerSource, SourcePort } from './listener-source';
export { type ListenerDefinition, type Receiver, UNBOUND } from './registry/definition';
export { QUEUE_OPTIONS } from './registry/listener-options';
export { aliasesOf, type Entry } from './registry/entry';
export {
  A_BOOLEAN,
  A_COUNT,
  A_FUNCTION,
  A_NAME,
  checkOptions,
  listOf,
  type OptionRule,
} from './support/options';
export { A_DURATION, endsWithin, MAX_TIMER, within } from './support/deadline';
export { DISPOSE, subscription } from './support/subscription';
export {
  type Class,
  classOf,
  flatMap,
  isAbortOf,
  isClass,
  isDeclaredAsync,
  isObject,
  isThenable,
  lineage,
  type Members,
  upsert,
} from './support/values';
export { CIRCULAR_IMPORT_HINT, mermaidLabel, messageOf, show, suggest } from './support/wording';
