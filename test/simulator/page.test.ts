/** The pages, in real Chromium. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { niftp } from '../support/command.js';
import { startQ } from '../support/daemon.js';
import { scratch, scratchFile } from '../support/files.js';

const CHROMIUM = process.env.CHROMIUM ?? '/usr/bin/chromium';
if (!existsSync(CHROMIUM))
  console.warn(`Skipped the tests of the simulator's page: there is no ${CHROMIUM}`);

describe.skipIf(!existsSync(CHROMIUM))('in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: CHROMIUM });
  }, 60_000);
  afterAll(() => browser.close());

  async function open(args: string[], options = {}) {
    const file = join(scratch(), 'page.html');
    await niftp([...args, '--html', file]);
    const page = await browser.newPage(options);
    const troubles = [];
    page.on('pageerror', (error) => troubles.push(error.message));
    page.on('request', (request) => request.isNavigationRequest() || troubles.push(request.url()));
    onTestFinished(() => page.close());
    await page.goto(pathToFileURL(file).href);
    return { page, troubles };
  }
  const PHONE = { viewport: { width: 390, height: 800 } };
  const stateOf = (page, machine) =>
    page.getAttribute(`.chart[data-machine=${machine}] .now`, 'data-state');

  test('a reader steps by key, slider and tap, and the panel follows', async () => {
    const { page, troubles } = await open(['simulate', 'network-reset']);
    await page.keyboard.press('ArrowRight');
    expect(await page.textContent('output')).toMatch(/^2 of /);
    expect(await stateOf(page, 'Q')).toBe('RPOS');
    await page.locator('.rungs li', { hasText: 'RR 2' }).click();
    expect(await stateOf(page, 'receiver')).toBe('RR');
    expect(await stateOf(page, 'sender')).toBe('WAIT');
    expect(await page.textContent('.cell')).toContain('go to RR');
    expect(await page.textContent('.sentence')).toContain('mark 2');
    expect(await page.textContent('.window')).toContain('0 of 4 in use');
    await page.keyboard.press('End');
    expect(await stateOf(page, 'Q')).toBe('closed');
    await page.locator('input').fill('0');
    expect(await page.textContent('output')).toMatch(/^1 of /);
    expect(await page.locator('.rungs line.lost').count()).toBe(1);
    expect(troubles).toEqual([]);
  });

  test('without scripts, each step can still be read', async () => {
    const { page } = await open(['simulate', 'printer'], { ...PHONE, javaScriptEnabled: false });
    expect(await page.isVisible('.controls')).toBe(false);
    expect(await page.isVisible('.rungs')).toBe(true);
    expect(await page.locator('.words li').count()).toBe(await page.locator('.rungs li').count());
  });

  test("a user's text stays text, and a long run stays small", async () => {
    const text = '</title><img src=x onerror=alert(1)>';
    const scenario = `title = "${text}"\nstory = "${text}"\nmark_spacing = 100\n[file]\nsize = 200000`;
    const { page, troubles } = await open(['simulate', scratchFile(scenario)]);
    expect(await page.textContent('h1')).toBe(text);
    expect(await page.locator('img').count()).toBe(0);
    expect((await page.content()).length).toBeLessThan(300_000);
    expect(troubles).toEqual([]);
  });

  test('a sweep and a capture fit a phone', async () => {
    const q = await startQ();
    const capture = join(scratch(), 'capture');
    await niftp(['put', scratchFile('text'), q.url, '--capture', capture]);
    for (const [args, selector] of [
      [
        ['simulate', 'card-reader', '--sweep', 'window=1,5', '--sweep', 'delay=0,1'],
        '.plot circle',
      ],
      [['decode', capture], '.rungs line'],
    ]) {
      const { page, troubles } = await open(args, PHONE);
      expect(await page.locator(selector).count()).toBeGreaterThanOrEqual(4);
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
      expect(troubles).toEqual([]);
    }
  });
});
