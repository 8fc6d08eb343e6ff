export { bootstrapEvents, type BootstrapOptions } from './bootstrap';
export type { InversifyContainer } from './container';
export { ContainerAwareEventDispatcher } from './container-aware-event-dispatcher';
export { type DiscoveredService, discoverServices } from './discovery';
export { type ListenerTag, type SubscriberTag, tagService } from './tags';
