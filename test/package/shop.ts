import { cpSync } from 'node:fs';
import path from 'node:path';
import { devDependencies } from '../../package.json';
import { ROOT } from '../support/compiler';
import { describeWithRedis } from '../support/redis';
import { folder } from './consumer';

const PACKAGES = ['inversify', 'zod', 'bullmq', 'ioredis', 'typescript', '@types/node'];
const ORDER =
  'email=ada@example.com&address[country]=US&address[state]=TX&lines[0][product]=handbell&lines[0][quantity]=2';

/** Installs examples/shop in `directory`, against the tarball, and drives it over HTTP. */
export function describeShop(directory, tarball) {
  describe('the shop', () => {
    const app = folder(directory);
    const running = [];

    beforeAll(() => {
      for (const part of ['src', 'config', 'tsconfig.json'])
        cpSync(path.join(ROOT, 'examples/shop', part), path.join(directory, part), {
          recursive: true,
        });
      app.write({ 'package.json': '{ "private": true }' });
      app.run(
        'npm',
        'install',
        '--prefer-offline',
        tarball,
        ...PACKAGES.map((name) => `${name}@${devDependencies[name]}`),
      );
      app.run('npx', 'tsc', '--declaration');
    });
    afterEach(() => Promise.all(running.splice(0).map((program) => program.stop())));

    function start(args, env) {
      running.push(app.start(args, { REDIS_URL: '', ...env }));
      return running.at(-1);
    }

    async function open(args, env) {
      const shop = start(['dist/main.js', ...args], { PORT: '0', ...env });
      const [url] = await shop.prints(/http:\S+(?=\n)/);
      async function call(method, route, body?) {
        const response = await fetch(url + route, {
          method,
          body: body && new URLSearchParams(body),
        });
        return [response.status, await response.json()];
      }
      return { ...shop, url, call };
    }

    test('passes its own tests, and lint', () => {
      expect(app.run('node', '--test', '--test-reporter=tap', 'dist/shop.test.js')).toContain(
        '# fail 0',
      );
      expect(app.run('npx', '--no', 'carillon', 'lint', '--app', 'dist/app.js')).toBe(
        'No problems found.',
      );
    });

    test('takes an order from its form to its receipt, and closes cleanly', async () => {
      const { call, url, prints, stop } = await open(['--debug'], { AUDIT: 'on' });
      const stateOf = async (country) =>
        (await call('GET', `/checkout/${country}`))[1].fields.address.fields.state;
      expect([(await stateOf('CA')).choices.length, await stateOf('NL')]).toEqual([2, undefined]);
      expect(
        await call('POST', '/orders', ORDER.replace('TX', 'ON').replace(/2$/, '0')),
      ).toMatchObject([
        422,
        { errors: [{ field: 'address[state]' }, { field: 'lines[0][quantity]' }] },
      ]);

      const [status, { id, ...order }] = await call('POST', '/orders', ORDER);
      expect([status, order]).toMatchObject([201, { total: 9000, address: { state: 'TX' } }]);
      expect(await call('POST', `/orders/${id}/ship`)).toMatchObject([
        409,
        { detail: 'An order that is placed cannot be shipped.' },
      ]);
      expect(await call('POST', `/orders/${id}/pay`)).toMatchObject([200, { status: 'paid' }]);
      await prints(/from placed to paid\nMail to ada@example.com: You paid 90.00/);
      expect(await call('GET', '/orders/none')).toMatchObject([
        404,
        { detail: 'There is no order none.' },
      ]);
      expect(await (await fetch(`${url}/_events`)).text()).toMatch(
        /POST \/orders\/[\w-]+\/pay[^]*CreditCheck\.check/,
      );
      expect(await stop()).toMatchObject({ status: 0 });
    });

    test('has its guard, and by default no audit and no timeline', async () => {
      const { call, stop } = await open([], { CREDIT_LIMIT: '100' });
      const [, { id }] = await call('POST', '/orders', ORDER);
      expect(await call('POST', `/orders/${id}/pay`)).toMatchObject([
        409,
        { detail: 'The total is over the credit limit.' },
      ]);
      expect(await call('POST', `/orders/${id}/cancel`)).toMatchObject([
        200,
        { status: 'cancelled' },
      ]);
      expect((await call('GET', '/_events'))[0]).toBe(404);
      expect((await stop()).output).toMatch(/^The shop is open at \S+\n$/);
    });

    describeWithRedis('with REDIS_URL', (redis) => {
      test('leaves the receipt to a worker, which may start after it has closed', async () => {
        const env = { REDIS_URL: redis().url };
        const { call, stop } = await open(['--no-worker'], env);
        const [, { id }] = await call('POST', '/orders', ORDER);
        await call('POST', `/orders/${id}/pay`);
        expect(await stop()).toEqual({ status: 0, output: expect.not.stringContaining('Mail') });

        const worker = start(['node_modules/.bin/carillon', 'worker', '--app', 'dist/app.js'], env);
        await worker.prints(/Mail to ada@example.com/);
        expect(await worker.stop()).toMatchObject({ status: 0 });
      });
    });
  });
}
