import { isStopped } from '../events/event';
import { ValueEvent } from '../events/value-event';
import type { Listener } from '../listener';
import type { ErrorContext, SkipReason } from '../plugin';
import type { MethodTarget } from '../registry/definition';
import type { Entry } from '../registry/entry';
import { isThenable, type Members } from '../support/values';
import type { Chain } from './chain';
import * as failures from './failures';
import { Hooks, type Mode } from './hooks';

/** One event on its way along a chain. This is the reference for what a dispatch does. */
export class Run<E extends object = object> {
  readonly #hooks: Hooks | undefined;

  constructor(
    private readonly chain: Chain,
    private readonly event: E,
    private readonly mode: Mode,
  ) {
    if (chain.plugins.length > 0) this.#hooks = new Hooks(chain, event, mode);
  }

  sync(): void {
    if (!this.#hooks) {
      this.#loop();
      return;
    }
    const result = this.#hooks.wrapDispatch(() => {
      this.#loop();
    });
    if (isThenable(result))
      throw this.#abandon(result, undefined, failures.asyncPlugin(this.chain.name));
  }

  async(): Promise<E> {
    if (!this.#hooks) return this.#loopAsync();
    return Promise.resolve(this.#hooks.wrapDispatch(() => this.#loopAsync())).then(
      () => this.event,
    );
  }

  #loop(): void {
    const { entries, firstAsync, name } = this.chain;
    let next = 0;
    try {
      if (firstAsync) throw failures.asyncListener(firstAsync, name, 'is async');
      for (let entry; (entry = entries[next]) && !isStopped(this.event);) {
        next++;
        const result = this.#turn(entry);
        if (isThenable(result)) {
          throw this.#abandon(
            result,
            entry,
            failures.asyncListener(entry, name, 'returned a promise'),
          );
        }
        this.#takeValue(entry, result);
      }
    } catch (error) {
      this.#hooks?.skippedFrom(next, 'error');
      throw error;
    }
    this.#hooks?.skippedFrom(next, 'stopped');
  }

  async #loopAsync(): Promise<E> {
    const { entries } = this.chain;
    let next = 0;
    try {
      for (
        let entry;
        (entry = entries[next]) && (this.mode === 'direct' || !isStopped(this.event));
      ) {
        next++;
        const result = this.#turn(entry);
        this.#takeValue(entry, isThenable(result) ? await result : result);
      }
    } catch (error) {
      this.#hooks?.skippedFrom(next, 'error');
      throw error;
    }
    this.#hooks?.skippedFrom(next, 'stopped');
    return this.event;
  }

  /** Gives a listener its turn, and returns what the dispatch has to wait for or take. */
  #turn(entry: Entry): unknown {
    if (this.mode === 'direct') return this.#wrapListener(entry);
    if (!entry.options.background) return this.#attempt(entry);
    this.#detach(entry, () => this.#attempt(entry));
    return undefined;
  }

  #attempt(entry: Entry): unknown {
    const reason = this.#reasonToSkip(entry);
    if (reason === undefined) return this.#wrapListener(entry);
    this.#hooks?.skipped(entry, reason);
    return undefined;
  }

  #reasonToSkip(entry: Entry): SkipReason | undefined {
    if (entry.spent) return 'once';
    if (entry.method?.receiver.isBound() === false) return 'unbound';
    const { when } = entry.options;
    const verdict: unknown = !when || when(this.event as never);
    if (isThenable(verdict)) {
      throw this.#abandon(verdict, entry, failures.asyncPredicate(entry, this.chain.name));
    }
    return verdict ? undefined : 'when';
  }

  #wrapListener(entry: Entry): unknown {
    return this.#hooks
      ? this.#hooks.wrapListener(entry, () => this.#call(entry))
      : this.#call(entry);
  }

  #call(entry: Entry): unknown {
    const { target } = entry.definition;
    if (typeof target === 'function') return this.#invoke(entry, target, undefined);
    const receiver = target.receiver.peek() ?? this.#build(entry, target);
    if (!(receiver instanceof Promise)) return this.#callMethod(entry, target, receiver);
    if (this.mode === 'sync' && !entry.options.background) {
      const why = 'belongs to a service that is built asynchronously';
      throw this.#abandon(receiver, entry, failures.asyncListener(entry, this.chain.name, why));
    }
    return receiver.then((built: unknown) => {
      if (target.receiver.isBound()) return this.#callMethod(entry, target, built);
      this.#hooks?.skipped(entry, 'unbound');
      return undefined;
    });
  }

  #build(entry: Entry, { receiver }: MethodTarget): unknown {
    const fail = (cause: unknown): never => {
      throw failures.serviceFailed(entry, this.chain.name, cause);
    };
    try {
      const built = receiver.resolve(() => this.#hooks?.built(entry));
      return isThenable(built) ? Promise.resolve(built).catch(fail) : built;
    } catch (cause) {
      return fail(cause);
    }
  }

  #callMethod(entry: Entry, { method }: MethodTarget, receiver: unknown): unknown {
    const listener = (receiver as Members | null | undefined)?.[method];
    if (typeof listener !== 'function')
      throw failures.missingMethod(entry, this.chain.name, receiver);
    return this.#invoke(entry, listener as Listener<never>, receiver);
  }

  #invoke(entry: Entry, listener: Listener<never>, receiver: unknown): unknown {
    const { name, runtime } = this.chain;
    // Claimed as late as this, so that neither a failed build nor a plugin uses up the one call.
    if (entry.options.once) {
      if (entry.spent) {
        this.#hooks?.skipped(entry, 'once');
        return undefined;
      }
      entry.spent = true;
      runtime.registry.retire(entry);
    }
    return listener.call(receiver, this.event as never, name, runtime.dispatcher);
  }

  #takeValue(entry: Entry, result: unknown): void {
    if (result === undefined || result === null) return;
    if (this.event instanceof ValueEvent && entry.id === this.chain.id) this.event.value = result;
  }

  /** Lets a promise that cannot be awaited run out in the background, and returns `error`. */
  #abandon(promise: PromiseLike<unknown>, entry: Entry | undefined, error: Error): Error {
    this.#detach(entry, () => promise);
    return error;
  }

  #detach(entry: Entry | undefined, work: () => unknown): void {
    const { name, runtime } = this.chain;
    runtime.background.run(work, (): ErrorContext => ({
      event: this.event,
      eventName: name,
      listener: entry?.description,
    }));
  }
}
