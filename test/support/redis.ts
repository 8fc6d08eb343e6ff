import { spawnSync } from 'node:child_process';
import { Redis } from 'ioredis';
import { RedisServer } from '../../benchmarks/src/redis-server';
import { freePort } from '../../benchmarks/src/servers';
import { eventually } from './helpers';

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

/** Sends one command over a connection of its own. */
export async function command({ port }, args, password?) {
  const client = new Redis({ host: '127.0.0.1', port, password });
  try {
    return await client.call(...args);
  } finally {
    client.disconnect();
  }
}

/** The same with the three nodes of a cluster, whose password is `secret`. */
export function describeWithCluster(name, body) {
  (canSkip ? describe.skip : describe)(name, () => {
    const nodes = [];
    const send = (node, ...args) => command(node, ['CLUSTER', ...args], 'secret');
    beforeAll(async () => {
      for (const [from, to] of [
        [0, 5460],
        [5461, 10_922],
        [10_923, 16_383],
      ]) {
        const bus = await freePort();
        const node = await RedisServer.start({
          'cluster-enabled': 'yes',
          'cluster-port': bus,
          requirepass: 'secret',
        });
        await send(node, 'ADDSLOTSRANGE', from, to);
        for (const other of nodes) await send(other, 'MEET', '127.0.0.1', node.port, bus);
        nodes.push(node);
      }
      for (const node of nodes)
        await eventually(async () => (await send(node, 'INFO')).includes('cluster_state:ok'));
    }, 30_000);
    afterAll(() => Promise.all(nodes.map((node) => node.remove())));
    body(nodes);
  });
}
