import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import type { Readable } from 'node:stream';

export async function freePort(): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

/** Resolves when a server has written `words` to its log. */
export function started(server: ChildProcess, output: Readable, words: string): Promise<void> {
  let log = '';
  return new Promise((resolve, reject) => {
    server.on('error', reject).on('exit', () => {
      reject(new Error(`${server.spawnfile} did not start:\n${log}`));
    });
    output.on('data', function read(chunk: Buffer) {
      if (!(log += chunk.toString()).includes(words)) return;
      output.off('data', read).resume();
      resolve();
    });
  });
}
