import { CarillonError, CIRCULAR_IMPORT_HINT, type Class, isClass, show } from '@carillon/toolbox';

export interface Handler {
  readonly name: string;
  readonly isAsync: boolean;
  /** `canWait` is false under `handle`. */
  call(message: object, canWait: boolean): unknown;
}

/** The one handler of each message class. */
export class Handlers extends Map<Class, Handler> {
  claim(message: unknown, handler: Handler): void {
    checkClass(message, `Handler ${handler.name}`);
    const other = this.get(message);
    if (other) {
      throw new CarillonError(
        'DUPLICATE_HANDLER',
        `${show(message)} has two handlers, ${other.name} and ${handler.name}. Keep one, or make it a notification.`,
      );
    }
    this.set(message, handler);
  }
}

export function checkClass(given: unknown, where: string): asserts given is Class {
  if (isClass(given)) return;
  const help = given === undefined ? CIRCULAR_IMPORT_HINT : 'Pass the class of the message.';
  throw new CarillonError('INVALID_KEY', `${where}: ${show(given)} is no class. ${help}`);
}
