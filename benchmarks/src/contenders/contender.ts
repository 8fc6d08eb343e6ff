import type { Workload } from '../workload';

export interface Sender {
  /** Dispatches the event of one topic. */
  readonly send: (topic: number) => unknown;
  /** Wraps the whole measurement. */
  readonly around?: <T>(measure: () => T) => T;
  /** Set where calls leave promises behind, which must drain between small batches. */
  readonly leavesPromises?: boolean;
}

export type Contender = (workload: Workload) => Sender | Promise<Sender>;
