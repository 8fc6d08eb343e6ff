import { cannotWait } from '@carillon/callbacks';
import type { ImmutableEventDispatcher } from '@carillon/core';
import { A_NAME, CarillonError, isObject, show } from '@carillon/toolbox';
import type { Chart, Edge } from './chart';
import type { TransitionEvent } from './events';

const PHASES = ['guard', 'leave', 'enter', 'entered'] as const;
export type Phase = (typeof PHASES)[number];

export const ASYNC_METHOD = 'goAsync()';

/** Where transitions are announced. */
export interface AnnouncerOptions {
  /** Gets the guard, leave, enter and entered events. Needs `name`. */
  readonly dispatcher?: ImmutableEventDispatcher | undefined;
  /** What the names of those events start with. */
  readonly name?: string | undefined;
}

export const ANNOUNCER_OPTIONS = {
  dispatcher: ['a dispatcher', (value: unknown) => isObject(value) && 'dispatchAsync' in value],
  name: A_NAME,
} as const;

/** Dispatches the events of transitions under their names, where there is a dispatcher. */
export class Announcer {
  readonly #dispatcher: ImmutableEventDispatcher | undefined;
  readonly #name: string;

  constructor(
    private readonly chart: Chart,
    { dispatcher, name = '' }: AnnouncerOptions,
  ) {
    if (!dispatcher !== !name)
      throw chart.invalid('"dispatcher" and "name" go together. Give both, or neither.');
    const unfit = name && (name.includes('*') ? name : chart.labels.find((it) => /[.*]/.test(it)));
    if (unfit)
      throw chart.invalid(`${show(unfit)} cannot be part of an event name. Drop its "." or "*".`);
    this.#dispatcher = dispatcher;
    this.#name = name;
  }

  announce(phase: Phase, edge: Edge, event: TransitionEvent, isAsync: boolean): unknown {
    const name = this.#nameOf(phase, edge);
    if (isAsync) return this.#dispatcher?.dispatchAsync(event, name);
    try {
      return this.#dispatcher?.dispatch(event, name);
    } catch (cause) {
      const isOurs =
        cause instanceof CarillonError &&
        cause.code === 'ASYNC_LISTENER' &&
        cause.message.includes(show(name));
      // The dispatcher advises a method that the caller of `go` does not have.
      if (isOurs) cause.message = cause.message.replace('dispatchAsync()', ASYNC_METHOD);
      throw cause;
    }
  }

  /** Throws if one of the transition's listeners has to be awaited. */
  refuseAsync(edge: Edge): void {
    for (const phase of PHASES) {
      const name = this.#nameOf(phase, edge);
      const found = this.#dispatcher?.getListeners(name).find((it) => it.needsAwaiting);
      if (found) throw cannotWait(`${found.name} of ${show(name)} is async`, ASYNC_METHOD);
    }
  }

  #nameOf(phase: Phase, { from, to }: Edge): string {
    return `${this.#name}.${phase}.${this.chart.label(phase === 'leave' ? from : to)}`;
  }
}
