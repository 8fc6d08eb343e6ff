export { bootstrapMediator } from './bootstrap';
export { MediatorBuilder } from './builder';
export { Channels } from './channels';
export { Mediator, type MediatorOptions, type Middleware } from './mediator';
export { AsMessageHandler, Message } from './message';
export type { Handles, HandlesAsync, HandlesMessages, Receives, ReceivesAsync } from './types';
