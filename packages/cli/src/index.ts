export type { Finding } from './finding';
export { lint, type LintOptions } from './lint';
