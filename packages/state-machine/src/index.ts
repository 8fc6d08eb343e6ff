export { EventMachine, type EventMachineOptions } from './event-machine';
export { GuardEvent, TransitionEvent, type WorkflowEvent, type WorkflowGuardEvent } from './events';
export type { Outcome } from './turns';
export { Workflow, type WorkflowOptions } from './workflow';
