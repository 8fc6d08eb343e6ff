import { at } from './workload';

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (at(sorted, Math.floor(middle)) + at(sorted, Math.ceil(middle))) / 2;
}

export async function millisecondsFor(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Collects all garbage, and returns the megabytes in use. Needs `--expose-gc`. */
export async function settledHeap(): Promise<number> {
  if (!gc) throw new Error('Run Node with --expose-gc.');
  for (let pass = 0; pass < 3; pass++) {
    await new Promise(setImmediate);
    gc();
  }
  return process.memoryUsage().heapUsed / 1e6;
}
