import { type CarillonError, type Mistakes, show, suggest } from '@carillon/toolbox';
import { readVariable, type Variable } from './environment';
import type { Node } from '../reading/node';
import { toBoolean, toNumber } from '../reading/scalars';

const PLACEHOLDER = /%%|%([^%\s]+)%/g;
const WHOLE_PLACEHOLDER = /^%([^%\s]+)%$/;
/** Parameters that repeat each other can grow as aliases can. */
const MAX_TEXT_LENGTH = 1024 * 1024;
const MAX_TOTAL_LENGTH = 32 * MAX_TEXT_LENGTH;

/** The `parameters` of all files, and the filling in of `%name%` and `%env(NAME)%`. */
export class Parameters {
  readonly #defined = new Map<string, Node>();
  readonly #resolved = new Map<string, unknown>();
  readonly #resolving = new Set<string>();
  #totalLength = 0;

  constructor(
    private readonly overrides: Readonly<Record<string, unknown>>,
    private readonly env: Readonly<Record<string, string | undefined>>,
  ) {}

  define(name: string, value: Node): void {
    this.#defined.set(name, value);
    this.#resolved.clear();
  }

  /** Finds unknown names in parameters that nothing uses. Their variables need not be set. */
  checkNames(mistakes: Mistakes): void {
    const visit = (node: Node): void => {
      mistakes.attempt(node.refuseIterator.bind(node));
      for (const inner of node.list ?? [...(node.map?.values() ?? [])].map(([, value]) => value))
        visit(inner);
      if (typeof node.value !== 'string') return;
      for (const [, name] of node.value.matchAll(PLACEHOLDER)) {
        mistakes.attempt(() => {
          if (name && !readVariable(name, node) && !this.#has(name))
            throw this.#unknown(name, node);
        });
      }
    };
    this.#defined.forEach(visit);
  }

  /** The plain value of a node. What a placeholder brings in is never read as a placeholder. */
  value(node: Node): unknown {
    node.refuseIterator();
    const { value, list, map } = node;
    if (list) return list.map((item) => this.value(item));
    if (map)
      return Object.fromEntries([...map].map(([name, [, item]]) => [name, this.value(item)]));
    if (typeof value !== 'string') return value;

    const [, whole] = WHOLE_PLACEHOLDER.exec(value) ?? [];
    return whole === undefined ? this.#fill(value, node) : this.#get(whole, node);
  }

  #fill(text: string, node: Node): string {
    let { length } = text;
    return text.replace(PLACEHOLDER, (_match, name: string | undefined) => {
      const part = name === undefined ? '%' : this.#get(name, node);
      if (!['string', 'number', 'boolean'].includes(typeof part)) {
        throw node.mistake(
          `%${String(name)}% is ${show(part)}, and cannot be part of a text. Let it stand alone.`,
        );
      }
      length += String(part).length;
      this.#totalLength += String(part).length;
      if (this.#totalLength > MAX_TOTAL_LENGTH)
        throw node.mistake(
          'with their parameters filled in, the texts are over 32 MiB in all. Use fewer.',
        );
      if (length > MAX_TEXT_LENGTH)
        throw node.mistake('with its parameters filled in, this text is over 1 MiB. Shorten it.');
      return String(part);
    });
  }

  text(node: Node, what: string): string {
    return this.#as(
      node,
      what,
      'a text',
      (value) => (typeof value === 'string' && value.trim()) || undefined,
    );
  }

  boolean(node: Node, what: string): boolean {
    return this.#as(node, what, 'true or false', toBoolean);
  }

  number(node: Node, what: string): number {
    return this.#as(node, what, 'a number, such as 10 or -2.5', toNumber);
  }

  #as<T>(
    node: Node,
    what: string,
    expected: string,
    convert: (value: unknown) => T | undefined,
  ): T {
    const converted = convert(this.value(node));
    if (converted === undefined)
      throw node.mistake(`${what} must be ${expected}, not ${node.shown}.`);
    return converted;
  }

  #has(name: string): boolean {
    return Object.hasOwn(this.overrides, name) || this.#defined.has(name);
  }

  #get(name: string, user: Node): unknown {
    const variable = readVariable(name, user);
    if (!variable) return this.#parameter(name, user);
    return this.#once(`%${name}%`, user, () => this.#variable(variable, user));
  }

  #variable(variable: Variable, user: Node): unknown {
    const { name } = variable;
    const text = Object.hasOwn(this.env, name) ? this.env[name] : undefined;
    const resolve = (it: string): string => this.#fill(it, user);
    if (text !== undefined) return variable.read(text, resolve);
    if (!this.#has(`env(${name})`)) {
      throw user.mistake(
        `the environment variable ${name} is not set. Set it, or give a default as the parameter "env(${name})".`,
      );
    }
    const fallback = this.#parameter(`env(${name})`, user);
    // A default's parameters are filled in already.
    return typeof fallback === 'string' ? variable.read(fallback, (it) => it) : fallback;
  }

  #parameter(name: string, user: Node): unknown {
    if (Object.hasOwn(this.overrides, name)) return this.overrides[name];
    const node = this.#defined.get(name);
    if (!node) throw this.#unknown(name, user);
    return this.#once(name, user, () => this.value(node));
  }

  /** Works a value out at its first use, and refuses one that needs itself. */
  #once(name: string, user: Node, work: () => unknown): unknown {
    if (this.#resolved.has(name)) return this.#resolved.get(name);
    if (this.#resolving.has(name)) {
      const path = [...this.#resolving];
      const cycle = [...path.slice(path.indexOf(name)), name].join(' -> ');
      throw user.mistake(`the parameters form a cycle: ${cycle}. Give one of them a value.`);
    }
    this.#resolving.add(name);
    try {
      const value = work();
      this.#resolved.set(name, value);
      return value;
    } finally {
      this.#resolving.delete(name);
    }
  }

  #unknown(name: string, user: Node): CarillonError {
    const known = [...this.#defined.keys(), ...Object.keys(this.overrides)];
    const help =
      suggest(name, known) || ' Add it to "parameters", or write "%%" for a percent sign.';
    return user.mistake(`there is no parameter ${show(name)}.${help}`);
  }
}
