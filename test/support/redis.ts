import { spawnSync } from 'node:child_process';
import { RedisServer } from '../../benchmarks/src/redis-server';

const canSkip = spawnSync('redis-server', ['--version']).error && process.env.CI !== 'true';
if (canSkip) console.warn('redis-server was not found, so the tests that need it are skipped.');

/** A `describe` whose tests have a Redis of their own, from the function that `body` gets. */
export function describeWithRedis(name, body) {
  (canSkip ? describe.skip : describe)(name, () => {
    let redis;
    beforeAll(async () => void (redis = await RedisServer.start()));
    afterAll(() => redis?.remove());
    body(() => redis);
  });
}
