import { type Class, isDeclaredAsync, isThenable, type Members, show } from '@carillon/toolbox';
import type { Node } from '../reading/node';
import { at } from '../report';
import type { ArgumentReader } from './arguments';
import { methodOf } from './factory';
import type { Load } from './load';
import { argumentsOf } from './settings';

const CALL_KEYS = ['method', 'arguments', 'returns_clone'] as const;
const MUST_NOT_WAIT = 'and "calls" cannot wait for it. Mark it @postConstruct, or use a factory.';

/** Calls a method of a new instance, and gives the instance to go on with. */
export type Call = (instance: unknown, services: readonly unknown[]) => unknown;

/** Reads `[method, [arguments]]`, `{ method, arguments }` or `{ theMethod: [arguments] }`. */
export async function readCall(
  node: Node,
  type: Class | undefined,
  reader: ArgumentReader,
  load: Load,
): Promise<Call> {
  const { parameters } = load;
  const [name, given, returnsClone] = partsOf(node, load);
  const method = parameters.text(name, "A call's method");
  const replaces = !!returnsClone && parameters.boolean(returnsClone, '"returns_clone"');
  const nodes = argumentsOf(given);
  const args = await reader.readAll(nodes);
  const isOptional = nodes.map(({ value }) => typeof value === 'string' && value.startsWith('@?'));
  if (type) {
    await at(name, () => methodOf(Object.create(type.prototype), method));
    if (isDeclaredAsync((type.prototype as Members)[method]))
      throw name.mistake(`${show(type)}.${method} is async, ${MUST_NOT_WAIT}`);
  }

  return (instance, services) => {
    const values = args(services);
    // As in Symfony, a call is left out with the optional service that it would pass.
    if (values.some((value, index) => value === undefined && isOptional[index])) return instance;
    const result = methodOf(instance, method)(...values);
    if (result === instance || !isThenable(result)) return replaces ? result : instance;
    result.then(undefined, () => undefined);
    throw node.mistake(`${method} returned a promise, ${MUST_NOT_WAIT}`);
  };
}

function partsOf(node: Node, { report }: Load): [Node, Node | undefined, Node | undefined] {
  const [first, second, third, extra] = node.list ?? [];
  if (first && !extra) return [first, second, third];
  const [[key, value] = []] =
    node.map?.size === 1 && !node.map.has('method') ? node.map.values() : [];
  if (key) return [key, value, undefined];
  const fields = node.map && node.fields('A call', CALL_KEYS, report.note);
  if (fields?.method) return [fields.method, fields.arguments, fields.returns_clone];
  throw node.mistake(
    `a call is [method, [arguments]], as in [setLogger, ['@logger']], not ${node.shown}.`,
  );
}
