import { METHODS } from 'node:http';
import {
  A_COUNT,
  CarillonError,
  checkOptions,
  type Class,
  isSameMember,
  lineage,
  type Mark,
  marker,
  type Members,
  ownMarks,
  show,
} from '@carillon/toolbox';
import { serviceMarker } from '@carillon/inversify';

const ROUTE_MARKS = Symbol.for('carillon.routes');

type Method = 'GET' | 'HEAD' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | 'OPTIONS' | (string & {});

/** A string for each parameter of the path. */
type Params<Path extends string> = Path extends `${string}/:${infer Rest}`
  ? [string, ...Params<Rest>]
  : Path extends `${string}/*`
    ? [string]
    : [];

type Action<Path extends string> = string extends Path
  ? (...args: never[]) => unknown
  : (...args: [...Params<Path>, Request]) => unknown;

/** Fits a method that takes the parameters of `Path`, then the request. */
export interface RouteDecorator<Path extends string> {
  (method: Action<Path>, context: { readonly kind: 'method'; readonly private: boolean }): void;
  (target: object, name: string | symbol, descriptor: { readonly value?: Action<Path> }): void;
}

/** One `@Route`, checked. */
export interface RouteDeclaration {
  readonly method: string;
  readonly path: string;
  readonly member: NonNullable<Mark['member']>;
  /** `Class.method`. */
  readonly name: string;
  readonly bodyLimit: number | undefined;
}

/** The options of `@Route`. */
export interface RouteOptions {
  /**
   * The most bytes that a body may have on this route, in place of the application's `bodyLimit`.
   *
   * It holds from the request's start. On `app.listen`, a client that asks with `Expect:
   * 100-continue` gets the 413 before it sends.
   */
  readonly bodyLimit?: number | undefined;
}

const PARAMETER = /^:[A-Za-z]\w*$/;
const LITERAL = /^(?!\.\.?$)[^:*()?#%\\]+$/;

/**
 * Makes a method the controller of a path. It gets each `:parameter`, and a closing `*`, as a
 * string, and then the request.
 *
 * - Parameters are decoded, and a trailing slash counts. HEAD falls back on GET.
 * - An unknown path is a 404, and a wrong method a 405 with `Allow`. Two routes that match the same
 *   requests fail at bootstrap.
 * - Routing sets the attributes `_controller`, `_route` (the path as declared) and `_route_params`.
 *   The service is built by the first request for it.
 *
 * @example
 * class Orders {
 *   \@Route('GET', '/orders/:id')
 *   show(id: string, request: Request): Order {}
 * }
 */
export function Route<const Path extends string>(
  method: Method,
  path: Path,
  options: RouteOptions = {},
): RouteDecorator<Path> {
  return serviceMarker('controller', marker('Route', [method, path, options], ROUTE_MARKS));
}

/** The `@Route`s of a class. A subclass that routes a method anew replaces that method's routes. */
export function routeMarksOf(type: Class): Mark[] {
  const marks: Mark[] = [];
  for (const each of lineage(type)) {
    const isNew = ({ member }: Mark): boolean =>
      !marks.some((it) => isSameMember(it.member, member));
    marks.push(...ownMarks(each, ROUTE_MARKS).filter(isNew));
  }
  return marks;
}

export function readRoute(
  type: Class,
  { member, args: [method, path, options = {}] }: Mark,
): RouteDeclaration {
  const name = member ? `${show(type)}.${String(member.name)}` : show(type);
  const invalid = (problem: string): CarillonError =>
    new CarillonError('INVALID_ROUTE', `@Route on ${name}: ${problem}`);

  const holder = (member?.static ? type : type.prototype) as Members;
  if (!member || typeof holder[member.name] !== 'function') throw invalid('put it on a method.');
  if (typeof method !== 'string' || !METHODS.includes(method.toUpperCase())) {
    throw invalid(`${show(method)} is no HTTP method. Write @Route('GET', '/path').`);
  }
  if (typeof path !== 'string' || !path.startsWith('/')) {
    throw invalid(`the path must start with "/", unlike ${show(path)}.`);
  }
  const problem = problemOf(path.split('/').slice(1));
  if (problem) throw invalid(`in ${show(path)}, ${problem}`);
  checkOptions(`@Route on ${name}`, options, { bodyLimit: A_COUNT });
  const { bodyLimit } = options as RouteOptions;
  return { method: method.toUpperCase(), path, member, name, bodyLimit };
}

function problemOf(segments: readonly string[]): string | undefined {
  for (const [index, segment] of segments.entries()) {
    const isLast = index === segments.length - 1;
    if (PARAMETER.test(segment)) {
      if (segments.indexOf(segment) < index) return `${show(segment)} stands twice. Rename one.`;
    } else if (/^\{.*\}$/.test(segment)) {
      return `write ${show(`:${segment.slice(1, -1)}`)} for ${show(segment)}.`;
    } else if (!LITERAL.test(segment) && !(isLast && (segment === '*' || segment === ''))) {
      return `${show(segment)} is no segment. Each is plain text, a ":name" that starts with a letter, or a closing "*".`;
    }
  }
  return undefined;
}
