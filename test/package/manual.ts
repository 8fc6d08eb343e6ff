import path from 'node:path';
import { devDependencies } from '../../package.json';
import { blocksOf } from '../support/markdown';
import { folder } from './consumer';

const TOOLS = ['typescript', '@types/node'].map((name) => `${name}@${devDependencies[name]}`);
const CALL = (file) => `const { app } = await import('./${file}.js');
  const server = app.listen(0, '127.0.0.1', async () => {
    const url = 'http://127.0.0.1:' + server.address().port + '/orders';
    for (const user of ['ada', 'bo']) await fetch(url, { method: 'POST', signal: AbortSignal.timeout(10_000), headers: { 'x-user': user } });
    server.close().closeAllConnections();
  });`;

/** The blocks of a page that are whole files, by the name in their first line. */
const filesOf = (page) =>
  Object.fromEntries(
    blocksOf(page, 'typescript').map((text) => [/^\/\/ (\S+)/.exec(text)[1], text]),
  );

/** Follows the guide and the recipes in empty folders, against the tarball. */
export function describeManual(directory, tarball) {
  const recipes = filesOf('docs/recipes.md');

  function project(name, files, packages) {
    const app = folder(path.join(directory, name));
    app.write({
      'package.json': '{ "type": "module" }',
      'tsconfig.json': blocksOf('README.md', 'json')[0],
      ...files,
    });
    app.run('npm', 'install', '--prefer-offline', tarball, ...TOOLS, ...packages);
    app.run('npx', 'tsc');
    return app;
  }

  describe('the manual', () => {
    test('leads from an empty folder to a tested and traced application', async () => {
      const app = project('guide', filesOf('docs/getting-started.md'), ['inversify']);
      expect(app.run('node', '--test', '--test-reporter=tap', 'app.test.js')).toContain('# pass 1');
      expect(app.run('npx', '--no', 'carillon', 'lint', '--app', 'app.js')).toBe(
        'No problems found.',
      );
      const server = app.start(['main.js', '--debug'], { PORT: '0' });
      try {
        const [url] = await server.prints(/http:\S+(?=\n)/);
        await fetch(`${url}/orders/ada@example.com`, { method: 'POST' });
        await server.prints(/Receipt to ada@example.com/);
        expect(await (await fetch(`${url}/_events`)).text()).toContain('queued on mail');
      } finally {
        await server.stop();
      }

      app.write({ 'orders.spec.ts': recipes['orders.spec.ts'] });
      app.run('npm', 'install', '--prefer-offline', `vitest@${devDependencies.vitest}`);
      expect(app.run('npx', 'vitest', 'run', 'orders.spec.ts')).toContain('1 passed');
      app.run('npx', 'tsc', '--noEmit');
    });

    test.each(['http-express', 'express-utils'])('gives each request of %s its scope', (name) => {
      const commands = blocksOf('docs/recipes.md', 'sh').find((it) => it.includes(name));
      const packages = commands.split(/\s+/).filter((word) => !/^(npm|install|--.*|)$/.test(word));
      const app = project(
        name,
        { [`${name}.ts`]: recipes[`${name}.ts`], 'call.mjs': CALL(name) },
        packages,
      );
      expect(app.run('node', 'call.mjs')).toBe('Placed by ada\nPlaced by bo');
    });
  });
}
