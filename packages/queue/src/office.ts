import { randomUUID } from 'node:crypto';
import {
  type Dispatch,
  EventDispatcher,
  eventNameOf,
  type ListenerDescription,
  type PluginHost,
} from '@carillon/core';
import {
  CarillonError,
  checkInstance,
  type Class,
  classOf,
  isClass,
  isObject,
  messageOf,
  show,
} from '@carillon/toolbox';
import { describeJob, type Envelope, readEnvelope, VERSION } from './envelope';
import { type Job, jobs } from './job';
import { Classes } from './payload/classes';
import { Codec } from './payload/codec';
import { type Policy, policyOf } from './queue-option';
import type { QueuedListeners } from './queued-listeners';
import { TraceCarrier } from './trace';
import { needsName } from './validation';

/** A job on its way to a transport. */
export interface Outgoing {
  readonly id: string;
  readonly envelope: Envelope;
  readonly policy: Policy;
  readonly listener: ListenerDescription;
}

/** A job that has been read. */
export interface Incoming {
  readonly event: object;
  readonly listener: ListenerDescription;
  run(job: Job): Promise<void>;
}

const offices = new WeakMap<EventDispatcher, Office>();

/** Turns a listener's call into a job and back, for the dispatchers that one plugin serves. */
export class Office {
  /** Takes the jobs in the transport's place, while a test fakes the queues. */
  diversion: ((job: Outgoing) => void) | undefined;
  /** By the dispatcher's name. */
  readonly #hosts = new Map<string | undefined, PluginHost>();
  readonly #codec: Codec;
  readonly #trace = new TraceCarrier();

  constructor(
    readonly plugin: QueuedListeners,
    /** Whether its jobs stay in this process. */
    readonly isLocal: boolean,
    classes: readonly Class[] | Readonly<Record<string, Class>>,
    payloadLimit: number,
  ) {
    const heard = (): Class[] =>
      this.#listeners()
        .map(({ key }) => key)
        .filter(isClass);
    this.#codec = new Codec(new Classes(classes, heard), payloadLimit);
  }

  attach(host: PluginHost): () => void {
    const name = nameOf(host.dispatcher);
    if (this.#hosts.has(name)) {
      throw new CarillonError(
        'INVALID_PLUGIN',
        'This QueuedListeners serves another dispatcher already, and a job could not tell the two apart. Make one for each container.',
      );
    }
    this.#hosts.set(name, host);
    offices.set(host.dispatcher, this);
    return () => {
      this.#hosts.delete(name);
      offices.delete(host.dispatcher);
    };
  }

  drain(): Promise<unknown> {
    return Promise.all([...this.#hosts.values()].map(({ dispatcher }) => dispatcher.drain()));
  }

  /** The queues that listeners name. */
  queues(): string[] {
    return [...new Set(this.#listeners().flatMap((it) => policyOf(it)?.queue ?? []))].sort();
  }

  write(
    listener: ListenerDescription,
    policy: Policy,
    { event, key, dispatcher }: Dispatch,
  ): Outgoing {
    if (typeof key !== 'string') {
      throw new CarillonError(
        'INVALID_PAYLOAD',
        `Cannot queue ${listener.name}: ${needsName(key)}.`,
      );
    }
    const envelope: Envelope = {
      version: VERSION,
      listener: listener.name,
      event: key,
      dispatcher: nameOf(dispatcher),
      payload: this.#codec.encode(event, key),
      trace: this.#trace.inject(),
    };
    return { id: randomUUID(), envelope, policy, listener };
  }

  /** Throws `UNREADABLE_JOB` for a job that this application cannot run. */
  read(queue: string, data: unknown): Incoming {
    try {
      return this.#read(queue, readEnvelope(data));
    } catch (cause) {
      throw new CarillonError('UNREADABLE_JOB', `The job cannot be run: ${messageOf(cause)}`, {
        cause,
      });
    }
  }

  /** Calls a listener that was held back in this process. */
  async call(listener: ListenerDescription, { dispatcher, event, key }: Dispatch): Promise<void> {
    await this.#hosts
      .get(nameOf(dispatcher))
      ?.call(listener, event, typeof key === 'string' ? key : undefined);
  }

  /** Hands `onError` an error of a job, which may not have been read, or else of a queue. */
  report(error: unknown, during: string, data?: unknown, job?: Incoming): void {
    const host = this.#hosts.get(undefined) ?? [...this.#hosts.values()][0];
    const eventName = data === undefined ? 'queue' : describeJob(data).eventName;
    host?.reportError(error, {
      event: job?.event ?? {},
      eventName,
      listener: job?.listener,
      during,
    });
  }

  #read(queue: string, envelope: Envelope): Incoming {
    const host = this.#hosts.get(envelope.dispatcher);
    if (!host) throw new Error(`there is no dispatcher ${show(envelope.dispatcher)}.`);
    const event = this.#codec.decode(envelope.payload);
    if (!isObject(event)) throw new Error('its payload is no event.');
    const type = classOf(event);
    const key = type && eventNameOf(type) === envelope.event ? type : envelope.event;
    const listener = host.dispatcher
      .getListeners(key)
      .find((it) => it.name === envelope.listener && policyOf(it)?.queue === queue);
    if (!listener) {
      throw new Error(
        `no listener ${show(envelope.listener)} on the queue ${show(queue)} hears ${show(envelope.event)}. If it was renamed, give it the old name as its option "name".`,
      );
    }
    const run = (job: Job): Promise<void> => {
      jobs.set(event, job);
      return this.#trace.continue(envelope.trace, () => host.call(listener, event, envelope.event));
    };
    return { event, listener, run };
  }

  #listeners(): ListenerDescription[] {
    return [...this.#hosts.values()].flatMap(({ dispatcher }) => dispatcher.getListeners());
  }
}

/** That of the `QueuedListeners` that a dispatcher uses, if any. */
export function officeOf(dispatcher: unknown, where: string): Office | undefined {
  return offices.get(checkInstance(dispatcher, EventDispatcher, where, 'the dispatcher itself'));
}

function nameOf(dispatcher: EventDispatcher): string | undefined {
  const { dispatchers } = dispatcher as { dispatchers?: ReadonlyMap<string, unknown> };
  for (const [name, each] of dispatchers ?? []) if (each === dispatcher) return name;
  return undefined;
}
