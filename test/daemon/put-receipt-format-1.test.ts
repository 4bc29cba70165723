/** The receipts in the folder beside this file are format 1 as a daemon stores it. They must never be edited. */
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { realClock } from '../../src/transport/clock.js';
import { PutReceipt } from '../../src/daemon/files/put-receipt.js';
import { NoteBook } from '../../src/store/notes.js';
import { realHost } from '../../src/store/real-host.js';
import { scratch } from '../support/files.js';

function askAbout(name: string, user = 'ann') {
  const host = realHost(realClock);
  const notes = new NoteBook(host, join(import.meta.dirname, 'put-receipt-format-1'));
  const directory = scratch({ staged: 'new', waiting: 'old', crashed: 'changed since' });
  const said = { receipt: 'r1', again: true };
  return PutReceipt.of({ site: { host, notes }, identity: { user }, said }).wasStored(
    name,
    join(directory, name),
  );
}

test.for([
  ['stored', true],
  ['retried', true],
  ['failed', false],
  ['waiting', false],
  ['unlisted', false],
])('a retry learns whether the file called %s was stored', async ([name, isStored]) => {
  expect(await askAbout(name)).toBe(isStored);
});

test('a crash during the commit, and a change since, leave the outcome unknown', async () => {
  await expect(askAbout('crashed')).rejects.toMatchObject({ code: 'OUTCOME_UNKNOWN' });
});

test("one user's receipt says nothing to another", async () => {
  expect(await askAbout('stored', 'bob')).toBe(false);
});
