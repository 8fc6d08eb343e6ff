import { once } from 'node:events';
import { createShop } from './app';

async function main(): Promise<void> {
  const { http, queues, close } = await createShop(process.env, process.argv.includes('--debug'));
  if (!process.argv.includes('--no-worker')) queues.work();
  const stopped = Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
  console.log(`The shop is open at ${await http.listen(Number(process.env.PORT ?? 3000))}`);

  await stopped;
  await close();
}

void main();
