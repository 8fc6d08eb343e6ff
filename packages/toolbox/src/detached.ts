type Around = (work: () => unknown) => unknown;

const arounds = new Set<Around>();

/** For a feature that must know when code is no longer awaited by the call that it stems from. */
export function aroundDetached(around: Around): void {
  arounds.add(around);
}

/** Runs work that its caller does not wait for, such as a background listener. */
export function runDetached(work: () => unknown): unknown {
  let run = work;
  for (const around of arounds) run = around.bind(undefined, run);
  return run();
}
