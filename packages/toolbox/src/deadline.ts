import type { OptionRule } from './options';

declare function setTimeout(callback: () => void, milliseconds: number): unknown;
declare function clearTimeout(timer: unknown): void;

/** A timer that is set for longer fires at once. */
export const MAX_TIMER = 2 ** 31 - 1;

export const A_DURATION: OptionRule = [
  `milliseconds, from 1 to ${MAX_TIMER}`,
  (value) => typeof value === 'number' && value >= 1 && value <= MAX_TIMER,
];

/** The outcome of `work`, or the error of `onLate` once the time is up. `work` is not stopped. */
export function within<T>(
  milliseconds: number,
  work: PromiseLike<T>,
  onLate: () => Error,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => {
        reject(onLate());
      },
      Math.max(0, milliseconds),
    );
    const stop = (): void => {
      clearTimeout(timer);
    };
    work.then(stop, stop);
    work.then(resolve, reject);
  });
}

/** Whether `work` is over, with any outcome, before the time is up. */
export function endsWithin(milliseconds: number, work: PromiseLike<unknown>): Promise<boolean> {
  const ended = work.then(
    () => true,
    () => true,
  );
  return within(milliseconds, ended, () => new Error('Late')).catch(() => false);
}
