/** A function, the method of an object that exists, or that of one that is built for each call. */
export type DirectCall =
  | { listener: unknown }
  | { receiver: object; method: string | symbol }
  | { source: { resolve(): unknown }; method: string | symbol };

/** What generated code is given. Nothing of it, and so no user's text, enters the source. */
export interface Parts {
  /** One for each listener; none where it takes more than a call. */
  readonly calls: readonly (DirectCall | undefined)[];
  readonly eventName: string;
  readonly dispatcher: object;
  /** A synchronous function guards its own depth, as V8 then sees the guard as a constant. */
  readonly depth: { enter(name: string): void; leave(): void };
  /** Turns false when the receivers in `calls` may be out of date. */
  readonly epoch: { readonly isCurrent: boolean };
  /** Gives a listener its turn as the loop would, and returns its result. */
  turn(event: object, index: number): unknown;
  /** Goes on with a turn whose service is no object with the method, such as a promise. */
  callOn(event: object, index: number, built: unknown): unknown;
  /** The error for a service that could not be built. */
  failed(index: number, cause: unknown): Error;
  /** Deals with a result other than `undefined`. */
  settle(event: object, index: number, result: unknown): void;
  /** Leaves the rest of the dispatch to the loop. */
  resume(event: object, index: number): unknown;
}

export type Generated = (event: object) => unknown;

// V8 shares type feedback between functions of identical source, so each source gets a number.
let serial = 0;
let isForbidden = false;

/**
 * Unrolls a chain into one function. Each listener gets a call site of its own, which V8 can
 * inline; in a loop they share one, which it cannot. Gives nothing where the runtime forbids this.
 */
export function generate(parts: Parts, isAsync: boolean): Generated | undefined {
  if (isForbidden) return undefined;
  const constants = parts.calls.map((call, i) =>
    call
      ? `const { listener: listener${i}, receiver: receiver${i}, source: source${i}, method: method${i} } = calls[${i}];`
      : '',
  );
  const steps = parts.calls.map(
    (call, i) => `
      if (typeof event.isPropagationStopped === 'function' && event.isPropagationStopped()) return event;
      ${callSource(call, i)}
      ${isAsync ? `if (typeof result === 'object' && typeof result?.then === 'function') result = await result;` : ''}
      if (result !== undefined) settle(event, ${i}, result);`,
  );
  const body = `${steps.join('')}\nreturn event;`;
  const source = `'use strict';
    const { calls, eventName, dispatcher, depth, epoch, turn, callOn, failed, settle, resume } = parts;
    ${constants.join('\n')}
    return ${isAsync ? 'async' : ''} function chain${serial++}(event) {
      let result, built;
      ${isAsync ? body : `depth.enter(eventName); try { ${body} } finally { depth.leave(); }`}
    };`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- the source is constants and indexes
    return (new Function('parts', source) as (parts: Parts) => Generated)(parts);
  } catch (error) {
    if ((error as Error).name !== 'EvalError') throw error;
    isForbidden = true;
    return undefined;
  }
}

function callSource(call: DirectCall | undefined, i: number): string {
  if (!call) return `result = turn(event, ${i});`;
  if ('listener' in call) return `result = listener${i}(event, eventName, dispatcher);`;
  if ('source' in call) {
    return `
      if (!epoch.isCurrent) return resume(event, ${i});
      try { built = source${i}.resolve(); } catch (cause) { throw failed(${i}, cause); }
      result = typeof built?.then !== 'function' && typeof built?.[method${i}] === 'function'
        ? built[method${i}](event, eventName, dispatcher)
        : callOn(event, ${i}, built);`;
  }
  return `
      if (!epoch.isCurrent || typeof receiver${i}[method${i}] !== 'function') return resume(event, ${i});
      result = receiver${i}[method${i}](event, eventName, dispatcher);`;
}
