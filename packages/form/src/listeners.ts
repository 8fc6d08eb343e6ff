import { EventDispatcher } from '@carillon/core';

interface Step {
  readonly add: (dispatcher: EventDispatcher) => unknown;
  readonly isCopied: boolean;
}

/** A field's listeners. It never changes, so any number of fields can share its dispatcher. */
export class Listeners {
  static readonly NONE = new Listeners([]);

  // Its keys are fixed names, and the application's own dispatcher tells of a second copy.
  readonly dispatcher = new EventDispatcher({ onWarning: () => undefined });
  #forCopy: Listeners | undefined;

  private constructor(private readonly steps: readonly Step[]) {
    for (const { add } of steps) add(this.dispatcher);
  }

  with(add: Step['add'], isCopied = true): Listeners {
    return new Listeners([...this.steps, { add, isCopied }]);
  }

  withSubscriber(subscriber: object, isCopied = true): Listeners {
    return this.with((dispatcher) => dispatcher.addSubscriber(subscriber), isCopied);
  }

  /** Without those that only a root has. */
  get forCopy(): Listeners {
    const kept = this.steps.filter(({ isCopied }) => isCopied);
    return kept.length === this.steps.length ? this : (this.#forCopy ??= new Listeners(kept));
  }
}
