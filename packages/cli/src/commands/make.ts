import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { Event, eventNameOf } from '@carillon/core';
import { isObject, messageOf, show } from '@carillon/toolbox';
import { isEsModule, looksLikePath } from '@carillon/config';
import {
  type EventReference,
  eventSource,
  listenerSource,
  literal,
  RESERVED_NAMES,
  subscriberSource,
} from '../templates';
import { print, UserError } from '../terminal';

export const EVENTS_FOLDER = 'src/events';
export const LISTENERS_FOLDER = 'src/listeners';
export const SAMPLE_EVENT = 'app.example';

const CLASS_NAME = /^\p{Lu}[\p{L}\p{Nd}_]*$/u;

export function makeEvent(given: string, eventName: string | undefined, folder: string): void {
  const name = className(given);
  const eventClass = Object.defineProperties(class extends Event {}, {
    name: { value: name },
    eventName: { value: eventName },
  });
  checkUsage(() => eventNameOf(eventClass, 'make:event'));
  create(fileFor(name, folder), eventSource(name, eventName));
}

export function makeListener(
  kind: 'listener' | 'subscriber',
  given: string,
  events: readonly string[],
  folder: string,
): void {
  const name = className(given);
  const file = fileFor(name, folder);
  const references = [...new Set(events.length > 0 ? events : [SAMPLE_EVENT])].map((event) =>
    refer(event, file),
  );
  const names = [
    ...RESERVED_NAMES,
    name,
    ...references.flatMap(({ statement, type, method }) => (statement ? [type, method] : [method])),
  ];
  const clash = names.find((each, index) => names.indexOf(each) !== index);
  if (clash)
    throw new UserError(
      `the file would use the name ${clash} twice. Choose another name, or leave an event out.`,
      2,
    );
  create(file, (kind === 'listener' ? listenerSource : subscriberSource)(name, references));
  print(
    `It listens once it is bound: container.bind(${name}).toSelf(), or a resource in services.yaml.`,
  );
}

function checkUsage(check: () => unknown): void {
  try {
    check();
  } catch (cause) {
    throw new UserError(messageOf(cause), 2, { cause });
  }
}

function className(given: string): string {
  const name = /^[\p{L}\p{Nd}_ .-]+$/u.test(given) ? pascalCase(given) : '';
  if (CLASS_NAME.test(name) && !RESERVED_NAMES.includes(name)) return name;
  throw new UserError(
    `${show(given)} cannot name a class. Give a name such as SendReceipt, and set the folder with --dir.`,
    2,
  );
}

function pascalCase(text: string): string {
  const words = text.match(/[\p{L}\p{Nd}]+/gu) ?? [];
  return words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join('');
}

function fileFor(name: string, folder: string): string {
  return path.join(
    folder,
    `${name.replace(/(?<=[\p{Ll}\p{Nd}])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/gu, '-').toLowerCase()}.ts`,
  );
}

/** Reads an event as `order.paid`, as `OrderPaid` in the events folder, or as `file.ts#OrderPaid`. */
function refer(event: string, from: string): EventReference {
  const [, home, exported] = /^(.+\.[cm]?ts)#(.+)$/.exec(event) ?? [];
  const type = exported ?? event;
  if (!home && !CLASS_NAME.test(type)) {
    if (looksLikePath(event))
      throw new UserError(
        `${show(event)} is no event. Name a class by its source, as file.ts#Class.`,
        2,
      );
    checkUsage(() => eventNameOf(event, 'make'));
    return {
      key: literal(event),
      type: 'object',
      method: `on${pascalCase(event) || 'AnyEvent'}`,
      statement: undefined,
    };
  }

  const file = home ?? fileFor(type, EVENTS_FOLDER);
  const isExported =
    CLASS_NAME.test(type) &&
    existsSync(file) &&
    new RegExp(`(?<![\\p{L}\\d_])${type}(?![\\p{L}\\d_])`, 'u').test(readFileSync(file, 'utf8'));
  if (!isExported) {
    throw new UserError(
      `there is no class ${show(type)} in ${file}. Run "carillon make:event" first, or give its place as file.ts#Class.`,
      2,
    );
  }
  const relative = path
    .relative(path.dirname(from), file)
    .replaceAll(path.sep, '/')
    .replace(/^(?!\.\.\/)/, './');
  const specifier =
    relative.endsWith('.ts') && !isEsModule(path.resolve(from))
      ? relative.slice(0, -3)
      : relative.replace(/ts$/, 'js');
  return {
    key: type,
    type,
    method: `on${type}`,
    statement: `import { ${type} } from ${literal(specifier)};`,
  };
}

function create(file: string, source: string): void {
  try {
    mkdirSync(path.dirname(file), { recursive: true });
    writeFileSync(file, source, { flag: 'wx' });
  } catch (cause) {
    const isTaken = isObject(cause) && cause.code === 'EEXIST' && cause.syscall === 'open';
    const problem = isTaken
      ? `${file} exists already, and is left as it is.`
      : `cannot write ${file}: ${messageOf(cause)}`;
    throw new UserError(problem, 1, { cause });
  }
  print(`Created ${file}`);
}
