export { type Finding, lint, type LintOptions } from '@carillon/cli';
