/** Something to say about a step. It never holds a user's input. */
export interface Remark {
  readonly text: string;
  readonly isError?: boolean;
}

/** Why a listener runs later: as a job, after a commit, or both. */
export interface Hold {
  readonly queue?: string;
  readonly jobId?: string;
  readonly afterCommit: boolean;
}

/** Learns what happens between dispatches, which no plugin sees. A `token` names one later run. */
export interface Observer {
  step<Result>(
    kind: 'controller' | 'message' | 'form' | 'move',
    name: string,
    work: () => Result,
    remarksOn?: (result: Awaited<Result>) => readonly Remark[],
  ): Result;
  hold(token: unknown, dispatch: object, listener: object, hold: Hold): void;
  drop(token: unknown): void;
  resume<Result>(token: unknown, work: () => Result): Result;
}

/** It does nothing until a tracer puts its own methods here, and sets `isOn`. */
export const observer: Observer & { isOn: boolean } = {
  isOn: false,
  step: (_kind, _name, work) => work(),
  hold: () => undefined,
  drop: () => undefined,
  resume: (_token, work) => work(),
};
