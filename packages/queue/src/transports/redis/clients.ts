import type * as BullMq from 'bullmq';
import type * as IoRedis from 'ioredis';
import type { Cluster, ClusterNode, ClusterOptions, Redis, SentinelAddress } from 'ioredis';
import { loadPackages } from '../bullmq/packages';
import type { Address } from './address';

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

/** Makes the clients of one Redis, and remembers what each found out about the way there. */
export class Clients {
  readonly bullmq: typeof BullMq;
  readonly #ioredis: typeof IoRedis;
  #address: Address;
  /** The nodes that the cluster last had. The ones that were given may be gone by now. */
  #found: ClusterNode[] = [];

  constructor(
    address: Address,
    readonly prefix: string,
  ) {
    [this.bullmq, this.#ioredis] = loadPackages('BullMqTransport', 'ioredis');
    this.#address = address;
  }

  get isCluster(): boolean {
    return 'nodes' in this.#address;
  }

  /** A client for one connection, not yet made. A `worker`'s has that name, and may be silent for long. */
  create(timeout: number, worker: string | undefined): Redis | Cluster {
    const ioredis = this.#ioredis;
    const address = this.#address;
    const own = {
      ...NO_SECOND_TRY,
      ...(worker !== undefined && {
        commandTimeout: undefined,
        socketTimeout: undefined,
        connectionName: worker,
      }),
    };
    // A silent node or sentinel must leave time to ask the next.
    const patience = Math.ceil(timeout / 3);
    // `as never`: the types of ioredis refuse its own options under `exactOptionalPropertyTypes`.
    if ('nodes' in address) {
      const { nodes, options } = address;
      const cluster = new ioredis.Cluster([...nodes, ...this.#found], {
        ...options,
        lazyConnect: true,
        enableReadyCheck: false,
        // It connects to a node at the first command for it, which has to wait for that.
        enableOfflineQueue: true,
        clusterRetryStrategy: () => null,
        slotsRefreshTimeout: patience,
        retryDelayOnFailover: 0,
        retryDelayOnClusterDown: 0,
        scaleReads: 'master',
        redisOptions: { ...options.redisOptions, ...own, enableOfflineQueue: true },
      } as never);
      return cluster.once('ready', () => {
        this.#found = cluster.nodes().map(({ options: { host, port } }) => ({ host, port }));
      });
    }
    const options = {
      sentinelCommandTimeout: patience,
      ...address.options,
      ...own,
      enableOfflineQueue: false,
    } as never;
    const client = address.url
      ? new ioredis.Redis(address.url, options)
      : new ioredis.Redis(options);
    const sentinels: Partial<SentinelAddress>[] = [...(address.options.sentinels ?? [])];
    return client.on('sentinelError', () => {
      // The next client begins behind the sentinel that failed.
      sentinels.push(...sentinels.splice(0, 1));
      this.#address = { ...address, options: { ...address.options, sentinels: [...sentinels] } };
    });
  }

  /** For a server that has turned out to be a node of a cluster. */
  becomeCluster({ options }: Redis): void {
    const { host, port, ...redisOptions } = options;
    // A certificate is for the name, which ioredis would else resolve first.
    const dnsLookup: ClusterOptions['dnsLookup'] = (name, done) => {
      done(null, name);
    };
    this.#address = { nodes: [{ host, port }], options: { redisOptions, dnsLookup } };
  }
}
