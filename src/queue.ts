export {
  afterCommit,
  type BullMqOptions,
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
