export {
  afterCommit,
  type BullMqTransportOptions,
  BullMqTransport,
  DoNotRetryError,
  type FailedJob,
  InMemoryTransport,
  type Job,
  jobOf,
  QueuedListeners,
  type QueuedListenersOptions,
  type WorkOptions,
} from '@carillon/queue';
