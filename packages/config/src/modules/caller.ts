import path from 'node:path';
import { fileURLToPath } from 'node:url';

/** The file of the application that has called `entry`, as it runs: no source map applies. */
export function callerOf(entry: (...args: never[]) => unknown): string | undefined {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- only put back
  const { prepareStackTrace } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  try {
    Error.prepareStackTrace = (_error, sites) => sites;
    Error.captureStackTrace(holder, entry);
    return (Array.isArray(holder.stack) ? holder.stack : [])
      .map((site) => site.getFileName() ?? '')
      .map((name) => (name.startsWith('file:') ? fileURLToPath(name) : name))
      .find((file) => path.isAbsolute(file) && !file.split(/[\\/]/).includes('node_modules'));
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
  }
}
