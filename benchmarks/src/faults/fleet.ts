import { type ChildProcess, spawn } from 'node:child_process';
import path from 'node:path';
import { createInterface } from 'node:readline';

const COMMAND = path.join(path.dirname(require.resolve('carillon')), 'cli/bin.js');

export function workerArguments(app: string): string[] {
  return [COMMAND, 'worker', '--app', path.join(__dirname, app), '--concurrency', '10'];
}

/** Two processes of one program. As a supervisor would, it starts one again that was killed or refused. */
export class Fleet {
  kills = 0;
  readonly #processes: ChildProcess[] = [];
  #isStopped = false;

  constructor(
    private readonly args: readonly string[],
    private readonly env: Readonly<Record<string, string>>,
    private readonly onLine: (line: string) => void = () => undefined,
  ) {
    for (const index of [0, 1]) this.#start(index);
  }

  killOne(): void {
    this.#processes[this.kills++ % this.#processes.length]?.kill('SIGKILL');
  }

  stop(): void {
    this.#isStopped = true;
    for (const each of this.#processes) each.kill('SIGKILL');
  }

  #start(index: number): void {
    const child = spawn(process.execPath, this.args, {
      env: { ...process.env, ...this.env },
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    createInterface(child.stdout).on('line', this.onLine);
    this.#processes[index] = child.on('exit', () => {
      if (!this.#isStopped) this.#start(index);
    });
  }
}
