import { isThenable } from '@carillon/toolbox';

export type Failure = { readonly error: unknown } | undefined;

/** Runs `next` and tells `onEnd` when its work is over, leaving the outcome as it would have been. */
export function watch(
  next: () => unknown,
  onEnd: (failure: Failure, result?: unknown) => void,
): unknown {
  let result: unknown;
  try {
    result = next();
  } catch (error) {
    onEnd({ error });
    throw error;
  }
  if (!isThenable(result)) {
    onEnd(undefined, result);
    return result;
  }
  // A thenable such as a query builder starts its work at each `then`, so it gets just the one.
  const promise = Promise.resolve(result);
  promise.then(
    (value) => {
      onEnd(undefined, value);
    },
    (error: unknown) => {
      onEnd({ error });
    },
  );
  return promise;
}
