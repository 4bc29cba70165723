/** The files beside this one hold what release e2737ab promised. Add to the product; never edit them. */
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as library from '../../src/index.js';
import { ROOT } from '../support/files.js';
import { librarySurface } from './surface.js';

const RELEASED = readFileSync(new URL('library.txt', import.meta.url), 'utf8')
  .trim()
  .split('\n');

test('the library keeps each released type, and asks nothing more of its callers', () => {
  const now = librarySurface(ROOT);
  expect(RELEASED.filter((line) => !now.includes(line))).toEqual([]);

  const pathOf = (line: string) => line.slice(0, line.indexOf(': '));
  const paths = new Set(RELEASED.map(pathOf));
  const isRequiredInput = (path: string) =>
    /^(\w+Options|Selector|Parameter)\.\w+$|\(\d\)$/.test(path);
  const isInReleased = (path: string) =>
    RELEASED.some((line) => line.startsWith(path.replace(/(\.\w+|\(\d\))$/, '')));
  const added = now.map(pathOf).filter((path) => !paths.has(path));
  expect(added.filter((path) => isRequiredInput(path) && isInReleased(path))).toEqual([]);
});

test('each released value is still exported', () => {
  // prettier-ignore
  expect(Object.keys(library)).toEqual(expect.arrayContaining([
    'NiftpError', 'RecordDecoder', 'TransferControl', 'collectOutput', 'encodeLevel0',
    'encodeLevel1', 'encodeRecord', 'get', 'level0P', 'level0Q', 'list', 'parseLevel0', 'printJob',
    'probe', 'put', 'putMany', 'receiver', 'sender', 'serve', 'submitJob', 'takeJob', 'traceLine',
  ]));
});
