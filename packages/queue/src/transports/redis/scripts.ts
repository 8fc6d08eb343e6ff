// What BullMQ has no command for. Each is one script, so that no worker can come in between.

/**
 * KEYS: wait, prioritized, delayed, active, failed. ARGV: the start of a job's key, and the highest
 * score of a delayed job that is due. Gives the counts, and the timestamp and options of the first
 * waiting and the first overdue job.
 */
export const STATS = `
  local overdue = redis.call('ZCOUNT', KEYS[3], '-inf', ARGV[2])
  local function describe(id)
    return id and redis.call('HMGET', ARGV[1] .. id, 'timestamp', 'opts') or {}
  end
  return {
    redis.call('LLEN', KEYS[1]) + redis.call('ZCARD', KEYS[2]) + overdue,
    redis.call('ZCARD', KEYS[3]) - overdue,
    redis.call('LLEN', KEYS[4]),
    redis.call('ZCARD', KEYS[5]),
    describe(redis.call('LINDEX', KEYS[1], -1)),
    describe(overdue > 0 and redis.call('ZRANGE', KEYS[3], 0, 0)[1]),
  }`;

/** KEYS: failed, the job. ARGV: its id. Deletes the job only if it is still failed, and then gives 1. */
export const REMOVE_FAILED = `
  if redis.call('ZREM', KEYS[1], ARGV[1]) == 0 then return 0 end
  redis.call('DEL', KEYS[2], KEYS[2] .. ':logs')
  return 1`;

/** KEYS: the job. ARGV: its id, the start of a dedupe key. Clears its crashes and takes its key again. */
export const AFTER_RETRY = `
  redis.call('HDEL', KEYS[1], 'stc')
  local job = redis.call('HMGET', KEYS[1], 'deid', 'finishedOn')
  if job[1] and not job[2] then redis.call('SET', ARGV[2] .. job[1], ARGV[1], 'NX') end`;
