import type { EventDispatcher } from '@carillon/core';
import { show, suggest } from '@carillon/toolbox';
import { ContainerAwareEventDispatcher } from '@carillon/inversify';
import { loadApp } from '../app';
import { type EventListing, keysOf, isPattern } from '../events';
import { FORMATS } from '../formats';
import { print, UserError, warn } from '../terminal';

export interface DebugOptions {
  readonly app?: string;
  readonly dispatcher?: string;
  readonly format: keyof typeof FORMATS;
}

export async function debug(query: string | undefined, options: DebugOptions): Promise<void> {
  const dispatcher = pick((await loadApp(options.app)).dispatcher, options.dispatcher);
  const listings = select(dispatcher, query).map(({ event, key }) => ({
    event,
    key,
    listeners: dispatcher.getListeners(key),
  }));
  print(FORMATS[options.format](listings));
}

function pick(main: EventDispatcher, name: string | undefined): EventDispatcher {
  if (name === undefined) return main;
  const named = main instanceof ContainerAwareEventDispatcher ? main.dispatchers : undefined;
  const dispatcher = named?.get(name);
  if (dispatcher) return dispatcher;
  const names = [...(named?.keys() ?? [])];
  const listing =
    names.length > 0 ? ` The named ones are ${names.join(', ')}.` : ' The application names none.';
  throw new UserError(`there is no dispatcher ${show(name)}.${suggest(name, names) || listing}`);
}

/** The event of that name or class; else those that hold it; else what patterns make of it. */
function select(
  dispatcher: EventDispatcher,
  query: string | undefined,
): Omit<EventListing, 'listeners'>[] {
  const keys = keysOf(dispatcher);
  if (query === undefined) return keys;
  const namesOf = ({ event, key }: (typeof keys)[number]): string[] => [
    event,
    typeof key === 'string' ? key : show(key),
  ];
  const exact = keys.filter((each) => namesOf(each).includes(query));
  const partial = keys.filter((each) =>
    namesOf(each).some((name) => name.toLowerCase().includes(query.toLowerCase())),
  );
  if (partial.length > 0) return exact.length > 0 ? exact : partial;

  const help = suggest(query, keys.flatMap(namesOf));
  if (isPattern(query) || !dispatcher.hasListeners(query)) {
    throw new UserError(
      `no listener hears ${show(query)}.${help || ' Leave the name out to list every event.'}`,
    );
  }
  warn(`Only patterns hear ${show(query)}.${help}`);
  return [{ event: query, key: query }];
}
