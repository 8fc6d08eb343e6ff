import type { EventDispatcher } from '@carillon/core';
import { CarillonError } from '@carillon/toolbox';
import type { Container } from 'inversify';
import { jobs } from './job';

/** Binds the services of one job in its child container. */
export type JobScopeSetUp = (child: Container, event: object) => unknown;

interface Scoped {
  inScope(setUp: (child: Container) => unknown, work: () => Promise<void>): Promise<void>;
}

/** Gives each job a child container. */
export class JobScope {
  constructor(private readonly setUp: JobScopeSetUp) {}

  check(dispatcher: EventDispatcher): void {
    if ('inScope' in dispatcher) return;
    throw new CarillonError(
      'INVALID_OPTION',
      'QueuedListeners: "jobScope" needs a container. Pass the plugin to bootstrapEvents().',
    );
  }

  run(dispatcher: EventDispatcher, event: object, work: () => Promise<void>): Promise<void> {
    return (dispatcher as unknown as Scoped).inScope((child) => this.setUp(child, event), work);
  }

  /** Sets a child up for a job that does not exist, whose event has no fields. */
  rehearse(child: object): unknown {
    const event = {};
    jobs.set(event, { id: '', queue: '', attempt: 1, signal: new AbortController().signal });
    return this.setUp(child as Container, event);
  }
}
