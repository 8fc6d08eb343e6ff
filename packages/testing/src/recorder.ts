import * as timers from 'node:timers';
import {
  type Dispatch,
  EventDispatcher,
  type EventKey,
  eventNameOf,
  keyMatcher,
} from '@carillon/core';
import {
  CarillonError,
  checkInstance,
  checkOptions,
  DISPOSE,
  listOf,
  show,
} from '@carillon/toolbox';
import { type EventMatch, toPredicate } from './match';
import { addTap } from './tap';
import { describeMatch, listing, preview } from './wording';

// Taken now, before a test puts fake ones in their place.
const { clearTimeout, setTimeout } = timers;

/** Without these no route would answer. */
const KERNEL_CYCLE =
  /^kernel\.(?:request|controller(?:_arguments)?|view|response|finish_request|terminate|exception)$/;

/** For each dispatch, the classes above its event's whose listeners take descendants. */
const classesAbove = new WeakMap<RecordedDispatch, readonly EventKey[]>();

/** Which events `fakeEvents` holds back. Default: all but those of the HTTP kernel. */
export interface FakeOptions {
  /** Holds back the listeners of these events only. */
  readonly only?: readonly EventKey[] | undefined;
  /** Lets the listeners of these events run. */
  readonly except?: readonly EventKey[] | undefined;
}

/** Which event `waitFor` takes, and how long it waits. */
export interface WaitOptions<E extends object = object> {
  readonly where?: EventMatch<E> | undefined;
  /** In milliseconds of real time. Default: 1000. */
  readonly timeout?: number | undefined;
}

export type RecordedDispatch = Pick<Dispatch, 'event' | 'eventName' | 'key'>;

/**
 * The events of one dispatcher, from `recordEvents` or `fakeEvents` until `restore`.
 *
 * Each named dispatcher is recorded by itself. Events are kept by reference, so later changes to
 * them show. A class covers its subclasses where one of its listeners has `subclasses: true`.
 */
export interface EventRecorder extends Disposable {
  /** Every dispatch, in the order in which they began. */
  readonly dispatches: readonly RecordedDispatch[];
  /** The events that a listener on this key would have received. */
  events<E extends object = object>(key: EventKey<E>, match?: EventMatch<NoInfer<E>>): E[];
  /**
   * The first such event, past or future, as its dispatch begins. Its `timeout` is real time, even
   * under fake timers.
   */
  waitFor<E extends object = object>(
    key: EventKey<E>,
    options?: WaitOptions<NoInfer<E>>,
  ): Promise<E>;
  /** Forgets what was recorded. */
  reset(): void;
  /** Stops recording and faking. What was recorded stays. */
  restore(): void;
}

const WAIT_OPTIONS = {
  where: ['a predicate or a part of the event', () => true],
  timeout: [
    'a number of milliseconds',
    (value: unknown) => typeof value === 'number' && value >= 0 && value < 2 ** 31,
  ],
} as const;

const KEYS = listOf('event keys', () => true);

/**
 * Records a dispatcher's events while its listeners run as usual.
 *
 * @example
 * using recorder = recordEvents(dispatcher);
 * const event = await recorder.waitFor(OrderPlaced);
 */
export function recordEvents(dispatcher: EventDispatcher): EventRecorder {
  return new Recorder(dispatcher, 'recordEvents()', () => false);
}

/**
 * Records a dispatcher's events and holds their listeners back, so that no service is built.
 *
 * `dispatch` still refuses an async listener, as it would in production.
 *
 * @example
 * using fake = fakeEvents(dispatcher, { except: [StockReserved] });
 */
export function fakeEvents(dispatcher: EventDispatcher, options: FakeOptions = {}): EventRecorder {
  const where = 'fakeEvents()';
  checkOptions(where, options, { only: KEYS, except: KEYS });
  const anyOf = (keys: readonly EventKey[]): ((dispatch: RecordedDispatch) => boolean) => {
    const selectors = keys.map((key) => selector(key, undefined, where));
    return (dispatch) => selectors.some((isWanted) => isWanted(dispatch));
  };
  const only = options.only
    ? anyOf(options.only)
    : ({ eventName }: RecordedDispatch): boolean => !KERNEL_CYCLE.test(eventName);
  const except = anyOf(options.except ?? []);
  return new Recorder(dispatcher, where, (dispatch) => only(dispatch) && !except(dispatch));
}

export class Recorder implements EventRecorder {
  declare [Symbol.dispose]: () => void;
  #dispatches: RecordedDispatch[] = [];
  #untap: (() => void) | undefined;
  /** Each is told of a new dispatch, or with nothing, that there will be no more. */
  readonly #waiters = new Set<(dispatch?: RecordedDispatch) => void>();

  constructor(dispatcher: unknown, where: string, holds: (dispatch: RecordedDispatch) => boolean) {
    this.#untap = addTap(
      checkInstance(dispatcher, EventDispatcher, where, 'the dispatcher itself'),
      ({ event, eventName, key, listeners }) => {
        const recorded = { event, eventName, key };
        const above = listeners
          .filter(({ options }) => options.subclasses)
          .map((it) => eventNameOf(it.key) ?? it.key);
        classesAbove.set(recorded, above);
        this.#dispatches.push(recorded);
        for (const waiter of this.#waiters) waiter(recorded);
        return holds(recorded);
      },
    );
    Object.defineProperty(this, DISPOSE, { value: this.restore.bind(this) });
  }

  get dispatches(): readonly RecordedDispatch[] {
    return [...this.#dispatches];
  }

  events<E extends object>(key: EventKey<E>, match?: EventMatch<NoInfer<E>>): E[] {
    return this.#dispatches.filter(selector(key, match, 'events()')).map(({ event }) => event as E);
  }

  async waitFor<E extends object>(
    key: EventKey<E>,
    options: WaitOptions<NoInfer<E>> = {},
  ): Promise<E> {
    checkOptions('waitFor()', options, WAIT_OPTIONS);
    const { where, timeout = 1000 } = options;
    const isWanted = selector(key, where, 'waitFor()');
    const found = this.#dispatches.find(isWanted) ?? (await this.#next(isWanted, timeout));
    if (found) return found.event as E;
    const limit = this.#untap ? `within ${timeout} ms` : 'before the recorder was restored';
    throw new CarillonError(
      'ASSERTION_FAILED',
      `Expected ${describeMatch(key, where)} to be dispatched ${limit}.\n${this.describe([key])}`,
    );
  }

  reset(): void {
    this.#dispatches = [];
  }

  restore(): void {
    this.#untap?.();
    this.#untap = undefined;
    for (const waiter of this.#waiters) waiter();
  }

  /** What was dispatched, for a failure that is about `keys`. */
  describe(keys: readonly unknown[]): string {
    const selectors = keys.map((key) => selector(key, undefined, 'describe()'));
    const line = ({ event, eventName, key }: RecordedDispatch): string =>
      typeof key === 'string' ? `${show(eventName)} ${preview(event)}` : preview(event);
    return listing('Dispatched', this.#dispatches, line, (each) =>
      selectors.some((isWanted) => isWanted(each)),
    );
  }

  #next(
    isWanted: (dispatch: RecordedDispatch) => boolean,
    timeout: number,
  ): Promise<RecordedDispatch | undefined> {
    return new Promise((resolve, reject) => {
      const waiter = (dispatch?: RecordedDispatch): void => {
        try {
          if (dispatch && !isWanted(dispatch)) return;
          resolve(dispatch);
        } catch (error) {
          // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- the test's own, unchanged
          reject(error);
        }
        clearTimeout(timer);
        this.#waiters.delete(waiter);
      };
      const timer = setTimeout(waiter, this.#untap ? timeout : 0);
      this.#waiters.add(waiter);
    });
  }
}

export function selector(
  key: unknown,
  match: unknown,
  where: string,
): (dispatch: RecordedDispatch) => boolean {
  const hears = keyMatcher(key as EventKey, where);
  const passes = toPredicate(match, where);
  const isExact = typeof key !== 'string' || !key.includes('*');
  const isAbove = (dispatch: RecordedDispatch): boolean =>
    isExact && classesAbove.get(dispatch)?.some(hears) === true;
  return (dispatch) => (hears(dispatch.key) || isAbove(dispatch)) && passes(dispatch.event);
}
