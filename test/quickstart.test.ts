import { execSync } from 'node:child_process';
import { ROOT } from './support/compiler';

test('the quickstart example builds a service only once an event reaches it', () => {
  const command = 'tsc --project examples/quickstart && node examples/quickstart/dist/main.js';
  expect(execSync(`npx -c "${command}"`, { cwd: ROOT, encoding: 'utf8' })).toBe(
    `Listeners of OrderPlaced, none built yet:
  100 FraudCheck.check
   10 Stock.reserve
    0 Receipts.send
  -10 AuditLog.record
A suspect order stops at the first listener:
  FraudCheck: A-1 is suspect, stopping
A good order reaches them all:
  FraudCheck: A-2 is fine
  Stock: reserved for A-2
  (Receipts is built now)
  Mailer: sent "Receipt for A-2"
  AuditLog: A-2 went through
An event without async listeners needs no await:
  Stock: released for A-2
`,
  );
}, 120_000);
