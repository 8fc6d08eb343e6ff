import { CarillonError, isObject, mermaidLabel, show } from '@carillon/toolbox';

export type State = string | number;
export type States = readonly State[] | Readonly<Record<string, State>>;

/** One way from a state to another. */
export interface Edge {
  readonly from: State;
  readonly to: State;
  readonly name?: string;
}

/** The states of a machine or a workflow, and the ways between them. */
export class Chart {
  readonly first: State;
  /** A numeric enum's member goes by its name, any other state by itself. */
  readonly #labels = new Map<State, string>();
  readonly #byName = new Map<unknown, State>();
  /** Without one, any state may follow any. */
  #table: Map<State, Edge[]> | undefined;

  constructor(
    states: object,
    readonly owner: 'EventMachine' | 'Workflow',
  ) {
    for (const [name, state] of members(states)) {
      if (!isState(state))
        throw this.invalid(`a state is a string or a number, not ${show(state)}.`);
      if (typeof state === 'number' && !Array.isArray(states)) this.#byName.set(name, state);
      if (!this.has(state)) this.#labels.set(state, typeof state === 'string' ? state : name);
    }
    const [first] = this.#labels.keys();
    if (first === undefined)
      throw this.invalid('"states" is empty. Give an enum, or an array of states.');
    if (new Set(this.labels).size < this.#labels.size)
      throw this.invalid('two states have one name. Rename one.');
    this.first = first;
  }

  get states(): State[] {
    return [...this.#labels.keys()];
  }

  get labels(): string[] {
    return [...this.#labels.values()];
  }

  /** Allows only these ways from now on. */
  restrictTo(edges: readonly { from: unknown; to: unknown; name?: string }[]): void {
    this.#table = new Map(this.states.map((state) => [state, []]));
    for (const given of edges) {
      const edge = { ...given, from: this.check(given.from), to: this.check(given.to) };
      this.#table.get(edge.from)?.push(edge);
    }
  }

  has(state: unknown): state is State {
    return this.#labels.has(state as State);
  }

  label(state: State): string {
    return this.#labels.get(state) ?? String(state);
  }

  /** The state that is given by its value, or by its name in a numeric enum. */
  check(given: unknown): State {
    const state = this.has(given) ? given : this.#byName.get(given);
    if (state === undefined) throw this.unknown(`There is no state ${show(given)}.`);
    return state;
  }

  edgesFrom(from: State): readonly Edge[] {
    return this.#table?.get(from) ?? this.states.map((to) => ({ from, to }));
  }

  /** `allowed` tells what the state does allow, where that is anything. */
  forbidden(problem: string, from: State, allowed: string): CarillonError {
    const names = this.edgesFrom(from).map(({ name, to }) => name ?? this.label(to));
    const help = names.length > 0 ? `${allowed} ${names.join(', ')}.` : 'That state is final.';
    return new CarillonError('FORBIDDEN_TRANSITION', `${problem} ${help}`);
  }

  unknown(problem: string): CarillonError {
    return new CarillonError(
      'UNKNOWN_STATE',
      `${problem} The states are ${this.labels.join(', ')}.`,
    );
  }

  invalid(problem: string): CarillonError {
    return new CarillonError('INVALID_OPTION', `${this.owner}: ${problem}`);
  }

  toMermaid(initial: State): string {
    const { states } = this;
    const id = (state: State): string => `s${states.indexOf(state)}`;
    const arrow = ({ from, to, name }: Edge): string =>
      `${id(from)} --> ${id(to)}${name === undefined ? '' : ` : ${mermaidLabel(name).slice(1, -1)}`}`;
    const lines = [
      ...states.map((state) => `state ${mermaidLabel(this.label(state))} as ${id(state)}`),
      `[*] --> ${id(initial)}`,
      ...states.flatMap((from) => {
        const edges = this.edgesFrom(from);
        return edges.length > 0 ? edges.map(arrow) : `${id(from)} --> [*]`;
      }),
    ];
    return ['stateDiagram-v2', ...lines].join('\n  ');
  }
}

function isState(value: unknown): value is State {
  return typeof value === 'string' || Number.isFinite(value);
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
