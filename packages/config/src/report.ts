import { CarillonError, Mistakes } from '@carillon/toolbox';
import type { Node } from './reading/node';

/** The mistakes of one load. */
export class Report extends Mistakes {
  readonly note = (mistake: CarillonError): void => {
    this.add(mistake);
  };

  /** `attempt`, for a step that knows nothing of files. Its mistake is put at `node`. */
  attemptAt(node: Node, step: () => void): void {
    try {
      step();
    } catch (error) {
      if (!(error instanceof CarillonError)) throw error;
      this.add(node.mistake(error.message, error.cause));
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
