import { CarillonError, isObject, isThenable, show } from '@carillon/toolbox';
import type { Cluster, ClusterNode, ClusterOptions, Redis, RedisOptions } from 'ioredis';
import type { Packages } from './packages';

/** Where Redis is: one server, or the nodes of a cluster. */
export type Address =
  | { readonly url: string | undefined; readonly options: RedisOptions }
  | { readonly nodes: ClusterNode[]; readonly options: ClusterOptions };

const ADDRESS_KEYS = ['url', 'host', 'port', 'path', 'sentinels', 'Connector'];
/** How other clients say where to connect. ioredis would pass over it, and go to localhost. */
const FOREIGN_KEY =
  /^(socket|connection|redis|redisOptions|server)$|url|uri|host|address|nodes|cluster|endpoint|connectionString|dsn/i;

/** ioredis is kept from waiting and trying again, as a command would land after its caller gave up. */
const NO_SECOND_TRY = {
  lazyConnect: true,
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0,
  retryStrategy: null,
  sentinelRetryStrategy: () => null,
  reconnectOnError: null,
  // It needs INFO, which an ACL may refuse.
  enableReadyCheck: false,
  disconnectTimeout: 0,
};

/** Reads the option `connection`. Its errors never repeat a value, which may hold a password. */
export function readAddress(given: unknown): Address {
  if (typeof given === 'string' || given instanceof URL) return { url: toUrl(given), options: {} };
  if (Array.isArray(given)) return clusterOf(given, {});
  if (!isObject(given) || isThenable(given)) throw invalid('');
  if (given.isCluster === true && Array.isArray(given.startupNodes))
    return clusterOf(given.startupNodes, given.options as ClusterOptions);
  if ('duplicate' in given) throw invalid(' A client cannot be shared.');
  checkPrefix(given);
  const stray = Object.keys(given).find(
    (key) => !ADDRESS_KEYS.includes(key) && FOREIGN_KEY.test(key),
  );
  if (stray !== undefined && ADDRESS_KEYS.every((key) => given[key] === undefined))
    throw invalid(` ioredis has no option ${show(stray)}.`);
  const { url, ...options } = given;
  return { url: url === undefined || url === '' ? undefined : toUrl(url), options };
}

/** The cluster that this server is a node of. */
export function clusterAround({ options }: Redis): Address {
  const { host, port, ...redisOptions } = options;
  // A certificate is for the name, which ioredis would else resolve first.
  const keepName: ClusterOptions['dnsLookup'] = (name, done) => {
    done(null, name);
  };
  return { nodes: [{ host, port }], options: { redisOptions, dnsLookup: keepName } };
}

/** A client for one connection, not yet made. One that `blocks` may be silent for long. */
export function createClient(
  { ioredis }: Packages,
  address: Address,
  blocks: boolean,
): Redis | Cluster {
  const own = {
    ...NO_SECOND_TRY,
    ...(blocks && { commandTimeout: undefined, socketTimeout: undefined }),
  };
  if ('nodes' in address) {
    const { nodes, options } = address;
    return new ioredis.Cluster(nodes, {
      ...options,
      lazyConnect: true,
      // It connects to a node at the first command for it, which has to wait for that.
      enableOfflineQueue: true,
      clusterRetryStrategy: () => null,
      retryDelayOnFailover: 0,
      retryDelayOnClusterDown: 0,
      scaleReads: 'master',
      redisOptions: { ...options.redisOptions, ...own, enableOfflineQueue: true },
    } as never);
  }
  // The types of ioredis refuse its own options under `exactOptionalPropertyTypes`.
  const options = { ...address.options, ...own, enableOfflineQueue: false } as never;
  return address.url ? new ioredis.Redis(address.url, options) : new ioredis.Redis(options);
}

function clusterOf(given: readonly unknown[], options: ClusterOptions): Address {
  if (given.length === 0) throw invalid(' The list of nodes is empty.');
  checkPrefix(options);
  checkPrefix(options.redisOptions ?? {});
  const nodes = given.map((node) => (node instanceof URL ? toUrl(node) : (node as ClusterNode)));
  // ioredis would use a node's password and TLS for that node alone, and not for those it finds.
  const [first] = nodes;
  const shared = typeof first === 'string' ? secretsOf(first) : isObject(first) ? first : {};
  const { username, password, tls } = {
    ...shared,
    ...defined(options.redisOptions ?? {}),
  } as RedisOptions;
  const redisOptions = { ...options.redisOptions, ...defined({ username, password, tls }) };
  return { nodes, options: { ...options, redisOptions } };
}

function secretsOf(node: string): RedisOptions {
  if (!node.includes('://')) return {};
  const { username, password, protocol } = new URL(toUrl(node));
  return {
    ...(username && { username: decodeURIComponent(username) }),
    ...(password && { password: decodeURIComponent(password) }),
    ...(protocol === 'rediss:' && { tls: {} }),
  };
}

function defined(options: object): object {
  return Object.fromEntries(
    Object.entries(options).filter(([, it]) => it !== undefined && it !== null),
  );
}

function toUrl(given: unknown): string {
  const text = given instanceof URL ? given.href : given;
  if (typeof text === 'string' && /^rediss?:\/\//.test(text) && URL.canParse(text)) return text;
  throw invalid('');
}

function checkPrefix({ keyPrefix }: { keyPrefix?: unknown }): void {
  if (keyPrefix) throw invalid(' The option "prefix" takes the place of "keyPrefix".');
}

function invalid(more: string): CarillonError {
  return new CarillonError(
    'INVALID_OPTION',
    `BullMqTransport: the option "connection" must be a redis:// or rediss:// URL, the options of ioredis, or a cluster or its nodes.${more}`,
  );
}
