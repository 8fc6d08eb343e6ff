import { findPostgres, PostgresServer } from '../../benchmarks/src/postgres-server';

const canSkip = !findPostgres() && process.env.CI !== 'true';
if (canSkip) console.warn('PostgreSQL was not found, so the tests that need it are skipped.');

/** A `describe` whose tests have a PostgreSQL of their own, from the function that `body` gets. */
export function describeWithPostgres(name, body) {
  (canSkip ? describe.skip : describe)(name, () => {
    let postgres;
    beforeAll(async () => void (postgres = await PostgresServer.start({ fsync: 'off' })), 60_000);
    afterAll(() => postgres?.remove());
    body(() => postgres);
  });
}
