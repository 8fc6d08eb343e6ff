#!/usr/bin/env node
import { inspect } from 'node:util';
import { CarillonError, messageOf } from '@carillon/toolbox';
import { CommanderError } from 'commander';
import { createProgram } from './program';
import { exit, isLeaving, printable, UserError, warn } from './terminal';

const FAILURE = 1;
const USAGE = 2;

let exitCode = 0;
const program = createProgram(() => (exitCode = FAILURE));

function fail(error: unknown): Promise<never> {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return exit(error.exitCode === 0 ? 0 : USAGE);
  const isExplained = error instanceof UserError || error instanceof CarillonError;
  const lines = messageOf(error).split('\n').map(printable);
  warn(`error: ${lines.join('\n')}`);
  if (program.opts().verbose) warn(inspect(error));
  else if (!isExplained) warn('Add --verbose for the stack trace.');
  return exit(error instanceof UserError ? error.exitCode : FAILURE);
}

// Each write is told of its own failure.
process.stdout.on('error', () => undefined);
process.once('uncaughtException', (error) => void fail(error));
process.once(
  'beforeExit',
  () => void fail(new UserError("the application's promise never settled.")),
);

// An application that ends the process as it loads must not pass for one that was checked.
process.once('exit', (code) => {
  if (code !== 0 || isLeaving()) return;
  warn('error: the application ended the process. Export the dispatcher without running it.');
  process.exitCode = FAILURE;
});

program
  .parseAsync()
  .then(() => exit(exitCode), fail)
  .catch(fail);
