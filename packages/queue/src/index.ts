export { afterCommit, outsideTransaction } from './after-commit';
export {
  DoNotRetryError,
  type FailedJob,
  type FailedJobDetails,
  type Job,
  jobOf,
  type QueueStats,
  UnstoredJobError,
} from './jobs/job';
export { QueuedListeners, type QueuedListenersOptions, type WorkOptions } from './queued-listeners';
export { InMemoryTransport } from './transports/in-memory';
export { type BullMqTransportOptions, BullMqTransport } from './transports/redis/bullmq-transport';

// For the other packages of this repository. `carillon` does not export these, and they may change.
export type { Outgoing } from './jobs/job-writer';
export { type Parts, partsOf } from './parts';
export type { QueueOptions } from './listener-options';
