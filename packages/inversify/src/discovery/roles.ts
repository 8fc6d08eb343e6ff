import { type Class, lineage, marker, ownMarks } from '@carillon/toolbox';

type Decorator = ReturnType<typeof marker>;

const ROLE_MARKS = Symbol.for('carillon.roles');

/** Has a decorator also note what its service is built for, such as being a controller. */
export function serviceMarker(role: string, decorator: Decorator): Decorator {
  const note = marker(role, [], ROLE_MARKS);
  return (target, context) => {
    decorator(target, context);
    note(target, context);
  };
}

/** What a class is built lazily for, other than to listen. A static method needs no instance. */
export function roleOf(type: Class): string | undefined {
  const marks = lineage(type).flatMap((each) => ownMarks(each, ROLE_MARKS));
  return marks.find(({ member }) => !member?.static)?.decorator;
}
