/** Peers and callers that are unusual, but not wrong. */
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { get, put } from '../../src/index.js';
import { agree } from '../session/script.js';
import { failure, startQ } from '../support/daemon.js';
import { scratchFile } from '../support/files.js';
import { level0, level1, scriptedQ } from '../support/peer.js';

test.each(['replace-or-make', 'append-or-make'] as const)(
  'a Q that closes its half with ER(OK) still hears STOP, in mode %s',
  async (mode) => {
    const q = await scriptedQ({ allowHalfOpen: true });
    const done = put(scratchFile('content'), `${q.url}F`, { mode, retries: 0 });
    const peer = await agree(q);
    await peer.data();
    peer.socket.end(level1('ER'));
    const stop = await peer.level0();
    expect([stop.name, stop.value(0x0f)]).toEqual(['STOP', 0x2000]);
    await done;
  },
);

test('a Q that asks for a file password in its own words brings the advice', async () => {
  const q = await scriptedQ();
  const error = failure(get(`${q.url}F`, scratchFile('old')));
  const peer = await q.accept();
  await peer.level0();
  peer.send(
    level0('RNEG', [
      [0x0f, 0x22, 0x1012],
      [0x71, 0x32, 'incorrect file password'],
    ]),
  );
  expect((await error).message).toMatch(/incorrect file password; give it in NIFTP_FILE_PASSWORD/);
});

test('null from plain JavaScript leaves an option unset', async () => {
  const q = await startQ({ F: 'line\n' });
  const path = scratchFile('old');
  const result = await get(`${q.url}F`, path, { text: true, verify: null, encoding: null });
  expect([result.verified, readFileSync(path, 'utf8')]).toEqual([false, 'line\n']);
});
