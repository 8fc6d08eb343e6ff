import { A_BOOLEAN, checkOptions } from '@carillon/toolbox';
import { MemoryDriver } from './memory-driver';
import { Transport } from './transport';

/**
 * Keeps jobs in this process, which runs them one at a time for each queue. It is not durable: they
 * end with the process.
 *
 * @example
 * new QueuedListeners({ transport: new InMemoryTransport({ autoStart: false }) });
 */
export class InMemoryTransport extends Transport {
  /** `autoStart: false` leaves the jobs waiting for `work()`. */
  constructor(options: { readonly autoStart?: boolean | undefined } = {}) {
    checkOptions('InMemoryTransport', options, { autoStart: A_BOOLEAN });
    super(new MemoryDriver(options.autoStart ?? true));
  }
}
