import { Session } from 'node:inspector';
import { runInThisContext } from 'node:vm';
import { type Class, lineage } from '@carillon/toolbox';

const NATIVE = /(?:this\.|[\s{};])#[a-z_$]/i;
/** As TypeScript, esbuild, Babel and SWC write `#private` members for an older target. */
const LOWERED = /_classPrivate|__private(?:Add|Get|Set)\b|_class_private_/;
const SLOT = 'carillon.privateState';

function sourceMatches(type: Class, pattern: RegExp): boolean {
  return lineage(type).some((it) => pattern.test(Function.prototype.toString.call(it)));
}

export function hasUnreadableState(type: Class): boolean {
  return sourceMatches(type, LOWERED);
}

/** The values of an instance's `#private` fields, which only the debugger's protocol gives. It opens no port. */
export function privateFieldsOf(instance: object, type: Class): unknown[] {
  if (!sourceMatches(type, NATIVE)) return [];
  // A test runner's `globalThis` may be a sandbox, which the protocol does not see.
  const home = runInThisContext('globalThis') as Record<string, unknown>;
  const session = new Session();
  const ask = (method: string, params: object): Answer => {
    let answer: Answer = {};
    // A session in this process answers at once.
    session.post(method, params, (_error, given) => (answer = given ?? {}));
    return answer;
  };
  const values: unknown[] = [];
  home[SLOT] = { instance, values };
  session.connect();
  try {
    const idOf = (member: string): string | undefined =>
      ask('Runtime.evaluate', { expression: `globalThis['${SLOT}'].${member}` }).result?.objectId;
    const { privateProperties = [] } = ask('Runtime.getProperties', {
      objectId: idOf('instance'),
      ownProperties: true,
    });
    ask('Runtime.callFunctionOn', {
      objectId: idOf('values'),
      functionDeclaration: 'function (...found) { this.push(...found); }',
      arguments: privateProperties.map(({ value = {} }) => {
        const { objectId, unserializableValue } = value;
        return objectId
          ? { objectId }
          : unserializableValue
            ? { unserializableValue }
            : { value: value.value };
      }),
    });
    return values;
  } finally {
    session.disconnect();
    Reflect.deleteProperty(home, SLOT);
  }
}

interface Remote {
  readonly objectId?: string;
  readonly unserializableValue?: string;
  readonly value?: unknown;
}

interface Answer {
  readonly result?: Remote;
  readonly privateProperties?: readonly { readonly value?: Remote }[];
}
