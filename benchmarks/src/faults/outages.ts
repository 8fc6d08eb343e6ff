import { setTimeout } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { RedisServer } from '../redis-server';
import type { Relay } from '../relay';

/** The servers, with the primary first, and the one address in front of them. */
export interface Site {
  readonly servers: [RedisServer, ...RedisServer[]];
  readonly relay: Relay;
}

type Outage = (site: Site) => Promise<unknown>;

const LENGTH = 1000;

const kill: Outage = async ({ servers: [primary] }) => {
  await primary.kill();
  await setTimeout(LENGTH);
  await primary.restart();
};

/** Each ends when Redis is well again. */
export const OUTAGES: readonly (readonly [string, Outage])[] = [
  ['killed', kill],
  ['out of memory', forAWhile('CONFIG SET maxmemory 1', 'CONFIG SET maxmemory 0')],
  ['scripts refused', forAWhile('ACL SETUSER default -@scripting', 'ACL SETUSER default +@all')],
  [
    'password changed',
    forAWhile(
      'ACL SETUSER default >other',
      'ACL SETUSER default nopass',
      'CLIENT KILL TYPE normal',
    ),
  ],
  [
    'silent connections',
    ({ relay }) => {
      relay.silence();
      return setTimeout(LENGTH);
    },
  ],
  ['killed again', kill],
  ['failover', failOver],
];

function forAWhile(start: string, end: string, ...meanwhile: string[]): Outage {
  return ({ servers: [primary] }) =>
    administer(primary, async (send) => {
      for (const command of [start, ...meanwhile]) await send(command);
      await setTimeout(LENGTH);
      await send(end);
    });
}

/** The old primary becomes a replica and keeps its connections, while new ones go to the new primary. */
async function failOver({ servers, relay }: Site): Promise<void> {
  const [old] = servers;
  const next = await RedisServer.start({ appendfsync: 'always' });
  servers.unshift(next);
  await administer(next, (send) => send(`REPLICAOF 127.0.0.1 ${old.port}`));
  await administer(old, async (send) => {
    await send('CONFIG SET repl-diskless-sync-delay 0');
    while (!String(await send('INFO replication')).includes('state=online')) await setTimeout(20);
    await send('FAILOVER');
  });
  relay.target = next.port;
}

async function administer(
  { url }: RedisServer,
  work: (send: (command: string) => Promise<unknown>) => Promise<unknown>,
): Promise<void> {
  const client = new Redis(url);
  try {
    await work((command) => client.call(...(command.split(' ') as [string])));
  } finally {
    client.disconnect();
  }
}
