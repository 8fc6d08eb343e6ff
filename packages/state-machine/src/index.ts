export { EventMachine, type EventMachineOptions } from './event-machine';
export { GuardEvent, TransitionEvent } from './events';
export type { Outcome } from './turns';
