/** A function, the method of an object that exists, or that of one that is built for each call. */
export type DirectCall =
  | { listener: unknown }
  | { receiver: object; method: string | symbol }
  | { source: { resolve(): unknown }; method: string | symbol };

/**
 * What generated code is given. Nothing of it, and so no user's text, enters the source. `run` is
 * the dispatch's own where plugins follow it, and else is made on demand.
 */
export interface Parts<Run> {
  /** One for each listener; none where it takes more than a call. */
  readonly calls: readonly (DirectCall | undefined)[];
  readonly eventName: string;
  readonly dispatcher: object;
  /** Given where the function guards its own depth, as V8 then sees the guard as a constant. */
  readonly depth: { enter(name: string): void; leave(): void } | undefined;
  /** Turns false when the receivers in `calls` may be out of date. */
  readonly epoch: { readonly isCurrent: boolean };
  /** Gives a listener its turn as the loop would, and returns its result. */
  turn(event: object, index: number, run?: Run): unknown;
  /** Goes on with a turn whose service is no object with the method, such as a promise. */
  callOn(event: object, index: number, built: unknown, run?: Run): unknown;
  /** The error for a service that could not be built. */
  failed(index: number, cause: unknown): Error;
  /** Deals with a result other than `undefined`. Returns the rest of the dispatch, if it took that over. */
  settle(event: object, index: number, result: unknown, run?: Run): unknown;
  /** Leaves the rest of the dispatch to the loop. */
  resume(event: object, index: number, run?: Run): unknown;
  /** Given where plugins are to learn that an error kept back the listeners after this one. */
  readonly abort: ((index: number, run: Run) => void) | undefined;
}

export type Generated<Run> = (event: object, run?: Run) => unknown;

// V8 shares type feedback between functions of identical source, so each source gets a number.
let serial = 0;
let isForbidden = false;

/**
 * Unrolls a chain into one function. Each listener gets a call site of its own, which V8 can
 * inline; in a loop they share one, which it cannot. Gives nothing where the runtime forbids this.
 */
export function generate<Run>(parts: Parts<Run>, isAsync: boolean): Generated<Run> | undefined {
  if (isForbidden) return undefined;
  const { calls, depth, abort } = parts;
  const constants = calls.map((call, i) =>
    call
      ? `const { listener: listener${i}, receiver: receiver${i}, source: source${i}, method: method${i} } = calls[${i}];`
      : '',
  );
  const steps = calls.map((call, i) => {
    // The loop tells the plugins itself, so its errors must pass the `catch` below unseen.
    const resume = `return ${abort ? 'at = -1, ' : ''}resume(event, ${i}, run);`;
    return `
      ${abort ? `at = ${i};` : ''}
      if (typeof event.isPropagationStopped === 'function' && event.isPropagationStopped()) ${abort ? resume : 'return event;'}
      ${callSource(call, i, resume)}
      ${isAsync ? `if (typeof result === 'object' && typeof result?.then === 'function') result = await result;` : ''}
      if (result !== undefined && (result = settle(event, ${i}, result, run))) return result;`;
  });
  let body = `${steps.join('')}\nreturn event;`;
  if (abort)
    body = `let at; try { ${body} } catch (error) { if (at >= 0) abort(at, run); throw error; }`;
  if (depth) body = `depth.enter(eventName); try { ${body} } finally { depth.leave(); }`;
  const source = `'use strict';
    const { calls, eventName, dispatcher, depth, epoch, turn, callOn, failed, settle, resume, abort } = parts;
    ${constants.join('\n')}
    return ${isAsync ? 'async' : ''} function chain${serial++}(event${abort ? ', run' : ''}) {
      let result, built${abort ? '' : ', run'};
      ${body}
    };`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- the source is constants and indexes
    return (new Function('parts', source) as (parts: Parts<Run>) => Generated<Run>)(parts);
  } catch (error) {
    if ((error as Error).name !== 'EvalError') throw error;
    isForbidden = true;
    return undefined;
  }
}

function callSource(call: DirectCall | undefined, i: number, resume: string): string {
  if (!call) return `result = turn(event, ${i}, run);`;
  if ('listener' in call) return `result = listener${i}(event, eventName, dispatcher);`;
  if ('source' in call) {
    return `
      if (!epoch.isCurrent) ${resume}
      try { built = source${i}.resolve(); } catch (cause) { throw failed(${i}, cause); }
      result = typeof built?.then !== 'function' && typeof built?.[method${i}] === 'function'
        ? built[method${i}](event, eventName, dispatcher)
        : callOn(event, ${i}, built, run);`;
  }
  return `
      if (!epoch.isCurrent || typeof receiver${i}[method${i}] !== 'function') ${resume}
      result = receiver${i}[method${i}](event, eventName, dispatcher);`;
}
