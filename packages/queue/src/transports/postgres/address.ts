import { CarillonError, isList, isObject, isThenable, type Members, show } from '@carillon/toolbox';
import type { PoolConfig } from 'pg';

const ADDRESS_KEYS = ['connectionString', 'host'];
/** How other clients say where to connect. pg would pass over it, and go to localhost. */
const FOREIGN_KEY = /^(socket|connection|server|client)$|url|uri|hostname|address|endpoint|dsn/i;

/** Reads the option `connection`. Its errors never repeat a value, which may hold a password. */
export function readAddress(given: unknown): Members {
  if (typeof given === 'string' || given instanceof URL) return { connectionString: toUrl(given) };
  if (!isObject(given) || isList(given) || isThenable(given)) throw invalid('');
  if (typeof given.query === 'function') {
    if (!('totalCount' in given) || !isObject(given.options))
      throw invalid(' A client cannot be shared, and BullMQ cannot run on PGlite.');
    // A pool keeps its password from being listed.
    return readAddress({ ...given.options, password: given.options.password });
  }
  const stray = Object.keys(given).find((key) => FOREIGN_KEY.test(key));
  if (stray !== undefined && ADDRESS_KEYS.every((key) => !given[key]))
    throw invalid(` pg has no option ${show(stray)}.`);
  const { connectionString: url } = given;
  return url ? { ...given, connectionString: toUrl(url) } : given;
}

/** BullMQ's statements name no schema. `options` in a URL would win over those beside it, so they move. */
export function inSchema(config: PoolConfig, quotedSchema: string): PoolConfig {
  const [, start, query] = /^([^?]*)\??(.*)$/s.exec(config.connectionString ?? '') ?? [];
  const parameters = new URLSearchParams(query);
  const inUrl = parameters.get('options');
  parameters.delete('options');
  const given = inUrl ?? config.options ?? process.env.PGOPTIONS ?? '';
  return {
    ...config,
    ...(inUrl !== null && { connectionString: `${String(start)}?${parameters.toString()}` }),
    // A stricter default would fail workers that take jobs side by side.
    options: `${given} -c search_path=${quotedSchema} -c default_transaction_isolation=read\\ committed`,
  };
}

function toUrl(given: unknown): string {
  const text = given instanceof URL ? given.href : given;
  // pg also reads the path of a socket.
  if (typeof text === 'string' && /^(postgres(ql)?:\/\/|socket:|\/)/.test(text)) return text;
  throw invalid('');
}

function invalid(more: string): CarillonError {
  return new CarillonError(
    'INVALID_OPTION',
    `PostgresTransport: the option "connection" must be a postgres:// URL, the options of pg, or a Pool.${more}`,
  );
}
