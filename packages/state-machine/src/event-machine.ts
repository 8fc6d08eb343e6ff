import { type CallbackOptions, Callbacks, ErrorReporter } from '@carillon/callbacks';
import type { DispatcherOptions, ImmutableEventDispatcher } from '@carillon/core';
import {
  A_FUNCTION,
  A_NAME,
  CarillonError,
  checkOptions,
  isObject,
  show,
  type Subscription,
} from '@carillon/toolbox';
import { Chart, invalid, type State } from './chart';
import { type Machinery, transition } from './transition';
import { type Outcome, Turns } from './turns';

type States = readonly State[] | Readonly<Record<string, State>>;
type StateOf<S> = Extract<S extends readonly (infer Member)[] ? Member : S[keyof S], State>;
type Signature = (...args: never[]) => unknown;
/** As a method, it fits a function that declares what it takes, and gives `unknown` to one that does not. */
type Loose<First extends unknown[]> = { call(...args: [...First, ...unknown[]]): unknown }['call'];

/** Without `Signatures` a state takes any arguments; with them, one that is left out takes none. */
type ListenerOf<Signatures, To> = unknown extends Signatures
  ? Loose<[]>
  : To extends keyof Signatures
    ? Extract<Signatures[To], Signature>
    : () => unknown;
type ArgsOf<Signatures, To> = unknown extends Signatures
  ? unknown[]
  : Parameters<ListenerOf<Signatures, To>>;
type ResultOf<Signatures, To> = ReturnType<ListenerOf<Signatures, To>>;
type Listeners<L> = readonly [L, ...L[]] | readonly [L, CallbackOptions];
type Hook<S> = Loose<[from: StateOf<S>, to: StateOf<S>]>;

/** The states of an `EventMachine`, and where it announces them. */
export interface EventMachineOptions<S extends States> extends Pick<DispatcherOptions, 'onError'> {
  /** An enum, or an array of strings or numbers. */
  readonly states: S;
  /** Default: the first state. */
  readonly initial?: NoInfer<StateOf<S>> | undefined;
  /** What may follow each state; one that is left out is final. Default: any may follow any. */
  readonly transitions?: NoInfer<Partial<Record<StateOf<S>, readonly StateOf<S>[]>>> | undefined;
  /** Gets the guard, leave, enter and entered events. Needs `name`. */
  readonly dispatcher?: ImmutableEventDispatcher | undefined;
  /** What the names of those events start with. */
  readonly name?: string | undefined;
}

const OPTIONS = {
  states: ['an enum or an array', isObject],
  initial: ['a state', () => true],
  transitions: ['a map from each state to an array of states', isObject],
  dispatcher: ['a dispatcher', (value: unknown) => isObject(value) && 'dispatchAsync' in value],
  name: A_NAME,
  onError: A_FUNCTION,
} as const;

/**
 * A state machine whose transitions call listeners. `Signatures` types their arguments by state.
 *
 * @example
 * const machine = new EventMachine({ states: ['cart', 'paid'] });
 * machine.on('paid', () => console.log('thank you'));
 * machine.go('paid');
 */
export class EventMachine<const S extends States, Signatures = unknown> {
  readonly #machinery: Machinery;
  readonly #initial: State;
  readonly #turns: Turns;

  constructor(options: EventMachineOptions<S>) {
    checkOptions('EventMachine', options, OPTIONS);
    const {
      states = [],
      initial,
      transitions,
      dispatcher,
      name,
      onError,
    } = options as Partial<typeof options>;
    const chart = new Chart(states, transitions);
    if (!dispatcher !== !name)
      throw invalid('"dispatcher" and "name" go together. Give both, or neither.');
    const unfit =
      name && (name.includes('*') ? name : chart.labels.find((label) => /[.*]/.test(label)));
    if (unfit)
      throw invalid(`${show(unfit)} cannot be part of an event name. Drop its "." or "*".`);
    this.#initial = initial === undefined ? chart.first : chart.check(initial);
    const announcer = dispatcher && name ? { dispatcher, name } : undefined;
    this.#machinery = { chart, callbacks: new Callbacks(onError), announcer, state: this.#initial };
    this.#turns = new Turns((count, cause) => {
      const message = `An error ended a transition, so ${count} that were queued behind it did not run.`;
      const context = { event: this, eventName: name ?? 'transition', listener: undefined };
      new ErrorReporter(onError).report(
        new CarillonError('DROPPED_TRANSITION', message, { cause }),
        context,
      );
    });
  }

  get state(): StateOf<S> {
    return this.#machinery.state as StateOf<S>;
  }

  /** Whether the table lets this state follow the current one. It asks no guard. */
  can(state: StateOf<S>): boolean {
    const { chart, state: from } = this.#machinery;
    return chart.targets(from).includes(chart.check(state));
  }

  /** Moves to a state. Refuses async listeners. */
  go<To extends StateOf<S>>(
    state: To,
    ...args: ArgsOf<Signatures, To>
  ): Outcome<ResultOf<Signatures, To>> {
    const move = transition(this.#machinery, this.#machinery.chart.check(state), args);
    return this.#turns.run(move) as Outcome<ResultOf<Signatures, To>>;
  }

  /** Moves to a state once earlier calls are done, and awaits each listener. */
  async goAsync<To extends StateOf<S>>(
    state: To,
    ...args: ArgsOf<Signatures, To>
  ): Promise<Outcome<Awaited<ResultOf<Signatures, To>>>> {
    const move = transition(this.#machinery, this.#machinery.chart.check(state), args);
    return (await this.#turns.runAsync(move)) as Outcome<Awaited<ResultOf<Signatures, To>>>;
  }

  /** Listens for entering a state, just before the change, with the arguments of `go`. */
  on<To extends StateOf<S>>(
    state: To,
    ...listeners: Listeners<ListenerOf<Signatures, To>>
  ): Subscription {
    return this.#machinery.callbacks.add(this.#key('enter', state), listeners);
  }

  /** Removes listeners that `on` or `onLeave` added for this state. */
  off(state: StateOf<S>, ...listeners: readonly [Signature, ...Signature[]]): void {
    for (const phase of ['enter', 'leave'] as const)
      this.#machinery.callbacks.remove(this.#key(phase, state), listeners);
  }

  /** Listens for leaving a state, with the state that is to follow. */
  onLeave(state: StateOf<S>, ...listeners: Listeners<(to: StateOf<S>) => unknown>): Subscription {
    return this.#machinery.callbacks.add(this.#key('leave', state), listeners);
  }

  /** Runs first in each transition, and cancels it by returning false. */
  beforeEach(guard: Hook<S>): Subscription {
    return this.#machinery.callbacks.add('beforeEach', [guard]);
  }

  /** Runs last in each transition that took place. */
  afterEach(hook: Hook<S>): Subscription {
    return this.#machinery.callbacks.add('afterEach', [hook]);
  }

  /** The states and transitions, as a Mermaid state diagram. */
  toMermaid(): string {
    return this.#machinery.chart.toMermaid(this.#initial);
  }

  #key(phase: 'enter' | 'leave', state: unknown): string {
    const { chart } = this.#machinery;
    return `${phase} ${chart.label(chart.check(state))}`;
  }
}
