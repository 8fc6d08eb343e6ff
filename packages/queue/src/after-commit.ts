import { AsyncLocalStorage } from 'node:async_hooks';
import type { EventDispatcher } from '@carillon/core';
import { CarillonError, messageOf, show } from '@carillon/toolbox';
import { type Parts, partsOf } from './parts';

/** A listener's call, or the storing of its job, that waits for a commit. */
export interface Held {
  /** The listener and its event, in words. */
  readonly name: string;
  readonly isJob: boolean;
  readonly run: () => Promise<unknown>;
}

interface Transaction {
  readonly parts: Parts;
  readonly outer: Transaction | undefined;
  held: Held[];
  state: 'open' | 'resolved' | 'rejected';
}

const transactions = new AsyncLocalStorage<Transaction>();

/**
 * Runs `transaction`, and holds the queued listeners and those marked `afterCommit` that it
 * dispatches to, until the outermost such call resolves. A rejection drops what it held.
 *
 * @example
 * await afterCommit(dispatcher, () => db.transaction(async (tx) => {
 *   await dispatcher.dispatchAsync(new OrderPlaced(await save(tx)));
 * }));
 */
export async function afterCommit<T>(
  dispatcher: EventDispatcher,
  transaction: () => T,
): Promise<Awaited<T>> {
  const parts = partsOf(dispatcher, 'afterCommit()');
  if (typeof transaction !== 'function') {
    throw new CarillonError(
      'INVALID_ARGUMENT',
      `afterCommit(): pass a function that runs the transaction, not ${show(transaction)}.`,
    );
  }
  // Without the plugin, no listener can be one that waits.
  if (!parts) return await transaction();

  const outer = transactions.getStore();
  const current: Transaction = { parts, outer: unsettled(outer), held: [], state: 'open' };
  let result: Awaited<T>;
  try {
    result = await transactions.run(current, transaction);
  } catch (error) {
    current.state = 'rejected';
    current.held = [];
    throw error;
  }
  current.state = 'resolved';
  const held = current.held.splice(0);
  const around = enclosing(current.outer, parts);
  if (!around) await release(held);
  else if (around.state === 'open') around.held = around.held.concat(held);
  else if (held[0]) throw rolledBack(held[0].name);
  return result;
}

/** Holds the work if the running code is in a transaction, and tells whether it did. */
export function hold(parts: Parts, { name, isJob, run }: Held): boolean {
  const transaction = enclosing(transactions.getStore(), parts);
  if (transaction?.state === 'rejected') throw rolledBack(name);
  // It keeps its request scope and trace.
  transaction?.held.push({ name, isJob, run: AsyncLocalStorage.bind(run) });
  return transaction !== undefined;
}

/** The nearest transaction of this plugin that has not resolved. */
function enclosing(from: Transaction | undefined, parts: Parts): Transaction | undefined {
  let each = from;
  while (each && (each.parts !== parts || each.state === 'resolved')) each = each.outer;
  return each;
}

/** A call that begins after another has settled is a new transaction, not a part of that one. */
function unsettled(from: Transaction | undefined): Transaction | undefined {
  let each = from;
  while (each && each.state !== 'open') each = each.outer;
  return each;
}

/** One that fails does not keep the others back, as the transaction stands. */
async function release(held: readonly Held[]): Promise<void> {
  const errors: CarillonError[] = [];
  const attempt = ({ name, run }: Held): Promise<unknown> =>
    run().catch((cause: unknown) =>
      errors.push(
        new CarillonError('AFTER_COMMIT_FAILED', `${name}: ${messageOf(cause)}`, { cause }),
      ),
    );
  // Jobs go first and together, which keeps the gap after the commit short, and a dead Redis to one wait.
  await Promise.all(held.filter(({ isJob }) => isJob).map(attempt));
  for (const each of held) if (!each.isJob) await attempt(each);
  const [first] = errors;
  if (!first) return;
  throw new CarillonError(
    'AFTER_COMMIT_FAILED',
    `The transaction is committed, but ${errors.length} of the ${held.length} listeners that waited for it failed. The first was ${first.message}`,
    { cause: first.cause, errors },
  );
}

function rolledBack(name: string): CarillonError {
  return new CarillonError(
    'ROLLED_BACK',
    `${name} was dropped, as it comes from work that outlived a rejected afterCommit(). Await that work inside it, or start it outside.`,
  );
}
