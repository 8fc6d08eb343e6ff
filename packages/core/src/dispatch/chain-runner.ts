import { serviceFailed } from '@carillon/toolbox';
import type { Entry } from '../registry/entry';
import type { Chain } from './chain';
import { where } from './failures';
import { type DirectCall, generate, type Generated } from './generate';
import { Run } from './run';

/** Past this many listeners V8 would not optimize the generated function. */
const MAX_UNROLLED = 128;

/** Sends events along a chain: by the loop at first, and by generated code once it is hot. */
export class ChainRunner {
  /** Turns false when the chain is dropped, as the receivers in its code may be out of date. */
  readonly epoch = { isCurrent: true };
  #sync: Generated | undefined;
  #async: Generated | undefined;
  /** Dispatches left before the chain is hot. */
  #warmUp: number;

  constructor(
    readonly chain: Chain,
    compileAfter: number,
  ) {
    const canCompile = chain.plugins.length === 0 && chain.entries.length <= MAX_UNROLLED;
    this.#warmUp = canCompile ? compileAfter : Infinity;
  }

  send(event: object): void {
    const generated = this.#sync;
    if (generated) generated(event);
    else this.#sendCold(event);
  }

  sendAsync<E extends object>(event: E): Promise<E> {
    const generated = (this.#async ??= this.#ifHot('async'));
    const { runtime, name } = this.chain;
    runtime.depth.enter(name);
    try {
      return generated
        ? (generated(event) as Promise<E>)
        : new Run(this.chain, event, 'async').async();
    } finally {
      runtime.depth.leave();
    }
  }

  #sendCold(event: object): void {
    const { firstAsync, runtime, name } = this.chain;
    if (!firstAsync && (this.#sync = this.#ifHot('sync'))) {
      this.send(event);
      return;
    }
    runtime.depth.enter(name);
    try {
      new Run(this.chain, event, 'sync').sync();
    } finally {
      runtime.depth.leave();
    }
  }

  #ifHot(mode: 'sync' | 'async'): Generated | undefined {
    if (this.#warmUp-- > 0) return undefined;
    const generated = this.#generate(mode);
    if (!generated) this.#warmUp = Infinity;
    return generated;
  }

  #generate(mode: 'sync' | 'async'): Generated | undefined {
    const { chain, epoch } = this;
    const entryAt = (index: number): Entry => chain.entries[index] as Entry;
    const run = (event: object): Run => new Run(chain, event, mode);
    return generate(
      {
        calls: chain.entries.map(directCall),
        eventName: chain.name,
        dispatcher: chain.runtime.dispatcher,
        depth: chain.runtime.depth,
        epoch,
        turn: (event, index) => {
          const entry = entryAt(index);
          const result = run(event).turn(entry);
          // A singleton that is built by now can be called directly, by the next function.
          if (directCall(entry)) this.#sync = this.#async = undefined;
          return result;
        },
        callOn: (event, index, built) => run(event).callOn(entryAt(index), built),
        failed: (index, cause) => serviceFailed(where(entryAt(index), chain.name), cause),
        settle: (event, index, result) => {
          run(event).settle(entryAt(index), result);
        },
        resume: (event, index) =>
          mode === 'sync' ? run(event).loop(index) : run(event).loopAsync(index),
      },
      mode === 'async',
    );
  }
}

function directCall({
  when,
  isOnce,
  isBackground,
  listener,
  method,
}: Entry): DirectCall | undefined {
  if (when || isOnce || isBackground) return undefined;
  if (!method) return { listener };
  if (method.receiver.isTransient) return { source: method.receiver, method: method.method };
  const receiver = method.receiver.peek();
  return receiver && { receiver, method: method.method };
}
