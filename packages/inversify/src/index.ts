export { bootstrapEvents, type BootstrapOptions } from './bootstrap';
export type { InversifyContainer } from './container';
export { ContainerAwareEventDispatcher } from './container-aware-event-dispatcher';
export { type DiscoveredService, discoverServices } from './discovery/discover-services';
export { type ListenerTag, type SubscriberTag, tagService } from './discovery/tags';

// For the other packages of this repository. `carillon` does not export these, and they may change.
export { isInjectable } from './adapters/metadata';
export { PortableContainer } from './portable-container';
export { buildService, callService } from './building/call-service';
export { Tag, TAG_NAMES } from './discovery/tags';
export { roleOf, serviceMarker } from './discovery/roles';
export { mayListen } from './discovery/read-service';
