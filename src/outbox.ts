export {
  Outbox,
  type OutboxOptions,
  type OutboxStats,
  type OutboxTransaction,
} from '@carillon/queue';
