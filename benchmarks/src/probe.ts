// Takes one measurement in a process of its own: `probe.js <case> <contender>`.
import { CASES } from './cases';

const [caseName = '', contender = ''] = process.argv.slice(2);
const probe = CASES[caseName]?.probes[contender];
if (!probe) throw new Error(`There is no probe "${contender}" in the case "${caseName}".`);
// A probe may leave a server running.
void probe().then((figure) => process.stdout.write(String(figure), () => process.exit()));
