import { CarillonError, isObject, mermaidLabel, show } from '@carillon/toolbox';

export type State = string | number;

/** The states of a machine, and which may follow which. */
export class Chart {
  readonly first: State;
  /** A numeric enum's member goes by its name, any other state by itself. */
  readonly #labels = new Map<State, string>();
  readonly #table: Map<State, readonly State[]> | undefined;

  constructor(states: object, transitions: object | undefined) {
    for (const [name, state] of members(states)) {
      if (typeof state !== 'string' && !Number.isFinite(state))
        throw invalid(`a state is a string or a number, not ${show(state)}.`);
      if (!this.#labels.has(state as State))
        this.#labels.set(state as State, typeof state === 'string' ? state : name);
    }
    const [first] = this.#labels.keys();
    if (first === undefined)
      throw invalid('"states" is empty. Give an enum, or an array of states.');
    if (new Set(this.labels).size < this.#labels.size)
      throw invalid('two states have one name. Rename one.');
    this.first = first;

    const byKey = new Map(this.#all().map((state) => [String(state), state]));
    this.#table =
      transitions &&
      new Map(
        Object.entries(transitions).map(([from, targets]: [string, unknown]) => {
          if (!Array.isArray(targets))
            throw invalid(
              `the transitions from ${show(from)} must be an array, not ${show(targets)}.`,
            );
          return [this.check(byKey.get(from) ?? from), targets.map((target) => this.check(target))];
        }),
      );
  }

  get labels(): string[] {
    return [...this.#labels.values()];
  }

  label(state: State): string {
    return this.#labels.get(state) ?? String(state);
  }

  check(state: unknown): State {
    if (this.#labels.has(state as State)) return state as State;
    throw new CarillonError(
      'UNKNOWN_STATE',
      `There is no state ${show(state)}. The states are ${this.labels.join(', ')}.`,
    );
  }

  targets(from: State): readonly State[] {
    return this.#table ? (this.#table.get(from) ?? []) : this.#all();
  }

  checkTransition(from: State, to: State): void {
    const targets = this.targets(from);
    if (targets.includes(to)) return;
    const allowed =
      targets.length > 0
        ? `It may go to ${targets.map((each) => this.label(each)).join(', ')}.`
        : 'That state is final.';
    throw new CarillonError(
      'FORBIDDEN_TRANSITION',
      `Cannot go from ${this.label(from)} to ${this.label(to)}. ${allowed}`,
    );
  }

  toMermaid(initial: State): string {
    const all = this.#all();
    const id = (state: State): string => `s${all.indexOf(state)}`;
    const lines = [
      ...all.map((state) => `state ${mermaidLabel(this.label(state))} as ${id(state)}`),
      `[*] --> ${id(initial)}`,
      ...all.flatMap((from) => {
        const targets = this.targets(from).map(id);
        return (targets.length > 0 ? targets : ['[*]']).map((to) => `${id(from)} --> ${to}`);
      }),
    ];
    return ['stateDiagram-v2', ...lines].join('\n  ');
  }

  #all(): State[] {
    return [...this.#labels.keys()];
  }
}

/** In the order written. A numeric enum also maps each value back to its name; that is left out. */
function members(states: object): [name: string, state: unknown][] {
  if (Array.isArray(states)) return states.map((state: unknown) => [String(state), state]);
  const isReverse = ([key, value]: [string, unknown]): boolean =>
    isObject(states) &&
    typeof value === 'string' &&
    typeof states[value] === 'number' &&
    String(states[value]) === key;
  return Object.entries(states).filter((entry) => !isReverse(entry));
}

export function invalid(problem: string): CarillonError {
  return new CarillonError('INVALID_OPTION', `EventMachine: ${problem}`);
}
