import { CarillonError, logWarning, Mistakes, type WarningHandler } from '@carillon/toolbox';
import type { Node } from './reading/node';

/** Past this many, a file is of another kind altogether, and each mistake costs time and memory. */
const MAX_MISTAKES = 100;

/** Ends a load at once. It is no `CarillonError`, so that no `attempt` keeps it. */
class Enough extends Error {}

/** The mistakes and warnings of one load. */
export class Report extends Mistakes {
  readonly #warnings = new Map<string, CarillonError>();

  /** Runs a load with a report of its own. */
  static async of<T>(load: (report: Report) => Promise<T>): Promise<T> {
    const report = new Report();
    try {
      return await load(report);
    } catch (error) {
      if (error instanceof Enough) report.throwIfAny();
      if (!(error instanceof Error) || !error.message.includes('Maximum call stack')) throw error;
      throw new CarillonError(
        'INVALID_CONFIG',
        'Values, parameters or services are nested or chained thousands deep. Flatten them.',
        { cause: error },
      );
    }
  }

  override add(error: CarillonError): void {
    super.add(error);
    if (this.size >= MAX_MISTAKES) throw new Enough();
  }

  readonly note = (mistake: CarillonError): void => {
    this.add(mistake);
  };

  warn(warning: CarillonError, node?: Node): void {
    const { message } = node ? node.mistake(warning.message) : warning;
    if (this.#warnings.size < MAX_MISTAKES)
      this.#warnings.set(message, new CarillonError(warning.code, message));
  }

  /** Throws the mistakes, if any. Else it tells the warnings, and gives what is to be awaited of that. */
  conclude(onWarning: WarningHandler = logWarning): Promise<unknown> {
    this.throwIfAny();
    return Promise.all([...this.#warnings.values()].map((warning) => onWarning(warning)));
  }

  /** `attempt`, for a step that knows nothing of files. Its mistake is put at `node`. */
  attemptAt<T>(node: Node, step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof CarillonError)) throw error;
      this.add(node.mistake(error.message, error.cause));
      return undefined;
    }
  }

  /** `attempt`, for a step that has to be awaited. */
  async attemptAsync<T>(step: () => Promise<T>): Promise<T | undefined> {
    try {
      return await step();
    } catch (error) {
      if (!(error instanceof CarillonError)) throw error;
      this.add(error);
      return undefined;
    }
  }
}

/** Runs a step that knows nothing of files, and puts the place of `node` on its mistake. */
export async function at<T>(node: Node, step: () => T | Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    throw error instanceof CarillonError ? node.mistake(error.message, error.cause) : error;
  }
}

export function invalid(problem: string, options?: { cause: unknown }): CarillonError {
  return new CarillonError('INVALID_CONFIG', problem, options);
}
