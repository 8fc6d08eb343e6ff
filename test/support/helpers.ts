import { CarillonError } from 'carillon';

/** Resolves once the promise callbacks and I/O that are due have run. */
export const tick = () => new Promise((resolve) => setImmediate(resolve));

/** A promise that the test settles. */
export function gate() {
  let open, fail;
  const promise = new Promise((resolve, reject) => ([open, fail] = [resolve, reject]));
  return { promise, open, fail };
}

export function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('Expected an error, but nothing was thrown.');
}

export function rejectionOf(promise) {
  return promise.then(
    () => Promise.reject(new Error('Expected a rejection, but the promise resolved.')),
    (error) => error,
  );
}

/** Asserts a `CarillonError` with this code, whose message holds each of `parts`. */
export function expectError(error, code, ...parts) {
  expect(error).toBeInstanceOf(CarillonError);
  expect({ code: error.code, message: error.message }).toMatchObject({ code });
  for (const part of parts) expect(error.message).toContain(part);
  return error;
}

export function expectThrow(action, code, ...parts) {
  const error = thrownBy(action);
  expectError(error, code, ...parts);
  return error;
}

/** `log` and a maker of named listeners that write to it. */
export function journal() {
  const log = [];
  const note = (name) => Object.defineProperty(() => void log.push(name), 'name', { value: name });
  return { log, note };
}

export const namesOf = (dispatcher, key?) => dispatcher.getListeners(key).map(({ name }) => name);

/** Resolves to the first truthy result of `check`. */
export async function eventually(check, timeout = 20_000) {
  for (const end = Date.now() + timeout; Date.now() < end;) {
    const result = await check();
    if (result) return result;
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  throw new Error(`It never came true: ${check}`);
}
