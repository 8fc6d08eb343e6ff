import { randomUUID } from 'node:crypto';
import type { Dispatch, ListenerDescription } from '@carillon/core';
import { CarillonError, show } from '@carillon/toolbox';
import { nameOf } from '../dispatchers';
import type { Codec } from '../payload/codec';
import type { Policy } from '../queue-option';
import type { Storable } from '../transports/transport';
import { needsName } from '../validation';
import { type Envelope, VERSION } from './envelope';
import { TraceCarrier } from './trace';

/** A job on its way to a transport. */
export interface Outgoing extends Storable {
  readonly listener: ListenerDescription;
  /** The original, for an error to carry. */
  readonly event: object;
}

/** Turns a listener's call into a job. */
export class JobWriter {
  readonly #trace = new TraceCarrier();

  constructor(private readonly codec: Codec) {}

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
      payload: this.codec.encode(event, key),
      trace: this.#trace.inject(),
    };
    const dedupeKey = policy.dedupe && keyOf(policy.dedupe(event as never), envelope);
    return { id: randomUUID(), envelope, policy, listener, event, dedupeKey };
  }
}

function keyOf(given: unknown, { dispatcher = '', listener }: Envelope): string {
  if (typeof given === 'string' || typeof given === 'bigint' || Number.isFinite(given))
    return JSON.stringify([dispatcher, listener, String(given)]);
  throw new CarillonError(
    'INVALID_OPTION',
    `Listener ${listener}: "dedupe" must give a string or a number, not ${show(given)}.`,
  );
}
