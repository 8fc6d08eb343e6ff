import { existsSync } from 'node:fs';
import path from 'node:path';
import { chromium } from 'playwright-core';

const executablePath =
  process.env.CHROMIUM ??
  process.env.PATH.split(path.delimiter)
    .map((folder) => path.join(folder, 'chromium'))
    .find(existsSync);
const canSkip = !executablePath && process.env.CI !== 'true';
if (canSkip) console.warn('Chromium was not found, so nothing is tested in a browser.');

export const describeInBrowser = canSkip ? describe.skip : describe;

export const launchChromium = () =>
  chromium.launch({
    executablePath,
    args: ['--disable-gpu', '--disable-quic', '--disable-background-networking'],
  });
