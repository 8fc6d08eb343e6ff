export { type Finding, lint, type LintOptions } from './lint';
