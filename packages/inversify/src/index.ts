export { bootstrapEvents, type BootstrapOptions } from './bootstrap';
export type { InversifyContainer } from './container';
export { ContainerAwareEventDispatcher } from './container-aware-event-dispatcher';
export { type DiscoveredService, discoverServices } from './discovery';
export { type ListenerTag, type SubscriberTag, tagService } from './tags';

// For the other packages of this repository. `carillon` does not export these, and they may change.
export { isInjectable } from './adapters/metadata';
export { Binder } from './binder';
export { buildService, callService } from './call-service';
export { Tag, TAG_NAMES } from './tags';
