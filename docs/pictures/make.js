/** Makes the README's picture of the simulator's page: `npm run picture`. It needs Chromium. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { chromium } from 'playwright-core';

const directory = mkdtempSync(join(tmpdir(), 'niftp-picture-'));
const file = join(directory, 'run.html');
execFileSync(process.execPath, ['dist/niftp.cjs', 'simulate', 'network-reset', '--html', file]);
const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium',
});
const page = await browser.newPage({ viewport: { width: 1100, height: 620 } });
await page.setContent(readFileSync(file, 'utf8'));
const row = page.locator('.rungs li', { hasText: 'RR 2' });
await row.click();
await row.evaluate((element) => element.scrollIntoView({ block: 'center' }));
await page.screenshot({ path: 'docs/pictures/simulator.png' });
await browser.close();
rmSync(directory, { recursive: true });
