import type { ModuleMetadata, Type } from '@nestjs/common';
import type { EventEmitter2 } from '@nestjs/event-emitter';
import { at, type Workload } from '../workload';
import type { Contender } from './contender';

/** NestJS overflows the stack on one module of 10,000 providers. */
const PER_MODULE = 100;

/** Decorates the workload's listeners, and returns what starts an application with them. */
export async function prepareNest({ topics }: Workload): Promise<() => Promise<EventEmitter2>> {
  const { Injectable, Module } = await import('@nestjs/common');
  const { NestFactory } = await import('@nestjs/core');
  const { EventEmitter2, EventEmitterModule, OnEvent } = await import('@nestjs/event-emitter');
  for (const { name, listeners } of topics) {
    for (const listener of listeners) {
      const prototype = listener.prototype as object;
      OnEvent(name)(prototype, 'on', { ...Object.getOwnPropertyDescriptor(prototype, 'on') });
      Injectable()(listener);
    }
  }
  const moduleOf = (metadata: ModuleMetadata): Type => {
    // eslint-disable-next-line @typescript-eslint/no-extraneous-class -- a module is an empty class
    class Feature {}
    Module(metadata)(Feature);
    return Feature;
  };
  const providers = topics.flatMap(({ listeners }) => listeners);
  const features = Array.from({ length: Math.ceil(providers.length / PER_MODULE) }, (_, index) =>
    moduleOf({ providers: providers.slice(index * PER_MODULE, (index + 1) * PER_MODULE) }),
  );
  const App = moduleOf({ imports: [EventEmitterModule.forRoot(), ...features] });
  return async () =>
    // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- as NestJS documents it
    (await NestFactory.createApplicationContext(App, { logger: false })).get(EventEmitter2);
}

export const nest: Contender = async (workload) => {
  const emitter = await (await prepareNest(workload))();
  const names = Object.keys(Object.fromEntries(workload.topics.map(({ name }) => [name, true])));
  const events = workload.topics.map(({ event }) => event);
  return {
    send: workload.shape.async
      ? (topic) => emitter.emitAsync(at(names, topic), at(events, topic))
      : (topic) => emitter.emit(at(names, topic), at(events, topic)),
    leavesPromises: true,
  };
};
