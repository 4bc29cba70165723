/** The dialogues of §7.1 and §7.2, against a peer that has none of the optional facilities. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { get, put } from '../../src/index.js';
import { failure, startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile, tree } from '../support/files.js';
import { call, level1, record, scriptedQ } from '../support/peer.js';
import { agree, begin, give, GO, hear, hearClose, PLAIN, STOP_COMPLETE, take } from './script.js';

const LINES = 'ABCDE\nHIJKLMNQP\n';
const RECORDS = '85 "ABCDE" 89 "HIJKLMNQP"';

describe('our Q', () => {
  const MAKE = '8A 04 02 01 2A 0001 40 32 01 "F"';
  const READ = '8A 04 02 01 2A 8002 40 32 01 "F"';
  const RPOS = '82 02 00';

  async function opening(sft: string, files = {}) {
    const q = await startQ(files);
    const p = await call(q.port);
    p.send(sft);
    return { q, p };
  }

  it('§7.1.1: rejects a take, and closes at STOP', async () => {
    const { q, p } = await opening(MAKE, { F: 'old' });
    await hear(p, 'A0 03 02 0F 22 1012 71 32 17 "the file already exists"');
    p.send('86 00 01 0F 2A 1012');
    await hearClose(p);
    expect(q.read('F').toString()).toBe('old');
  });

  it('§7.1.2: adjusts a value, and hears P turn it down', async () => {
    const { q, p } = await opening('8E 04 03 01 2A 0001 0E AB FFFF 40 32 01 "F"');
    await hear(p, '86 02 01 0E 22 003F');
    p.send('8B 00 02 0F 2A 1002 71 3A 02 "NO"');
    await hearClose(p);
    expect(await q.finished()).toMatchObject({
      outcome: 'failed',
      error: { state: 0x1002, message: 'NO' },
    });
    expect(tree(q.directory)).toEqual([]);
  });

  it('§7.1.3: aborts a take, and ignores data until ES', async () => {
    const { q, p } = await opening('8E 04 03 01 2A 0001 06 2A 0001 40 32 01 "F"');
    await hear(p, RPOS);
    p.send(GO, '00 40 00', ...Array(17).fill(record('x'.repeat(63))));
    await hear(p, '00 46 21');
    p.send(RECORDS, '00 43 21');
    await hear(p, '00 47 21');
    p.send('86 00 01 0F 2A 3002');
    await hearClose(p);
    expect((await q.finished()).error?.code).toBe('TOO_BIG');
    expect(tree(q.directory)).toEqual([]);
  });

  it('§7.1.4: takes a file, which is in place by ER(OK)', async () => {
    const { q, p } = await opening(MAKE);
    await hear(p, RPOS);
    p.send(GO, '00 40 00', RECORDS, '00 43 00');
    await hear(p, '00 47 00');
    expect(q.read('F').toString()).toBe(LINES);
    p.send(STOP_COMPLETE);
    await hearClose(p);
    expect((await q.finished()).outcome).toBe('complete');
    expect(tree(q.directory)).toEqual(['F']);
  });

  it('§7.2.1: rejects a give', async () => {
    const { p } = await opening(READ);
    await hear(p, '9E 03 02 0F 22 1011 71 32 15 "there is no such file"');
    p.send('82 00 00');
    await hearClose(p);
  });

  it('§7.2.2: lets P abort a give', async () => {
    const { q, p } = await opening(READ, { F: LINES });
    await hear(p, RPOS);
    p.send(GO);
    await hear(p, `00 40 00 ${RECORDS} 00 43 00`);
    p.send('00 46 20');
    await hear(p, '00 43 20');
    p.send('00 47 20', '86 00 01 0F 2A 3001');
    await hearClose(p);
    expect(await q.finished()).toMatchObject({ outcome: 'failed', error: { state: 0x3001 } });
  });

  it.each([STOP_COMPLETE, '82 00 00'])('§7.2.3: gives a file, ended by %s', async (stop) => {
    const { q, p } = await opening(READ, { F: LINES });
    await hear(p, RPOS);
    p.send(GO);
    await hear(p, `00 40 00 ${RECORDS} 00 43 00`);
    p.send('00 47 00', stop);
    await hearClose(p);
    expect((await q.finished()).outcome).toBe('complete');
  });

  it('takes a whole dialogue that was sent without waiting for answers', async () => {
    const { q, p } = await opening(`${MAKE} ${GO} 00 40 00 ${RECORDS} 00 43 00 ${STOP_COMPLETE}`);
    await hear(p, `${RPOS} 00 47 00`);
    await hearClose(p);
    expect(q.read('F').toString()).toBe(LINES);
  });

  it('takes an SFT in sub-records of one byte', async () => {
    const { p } = await opening('0104 0102 0101 012A 0100 0101 0140 0132 0101 01 "F" 80');
    await hear(p, RPOS);
  });

  it('takes binary and gives it back in default records, unmarked and uncompressed', async () => {
    const content = Buffer.concat([noise(20_000), Buffer.alloc(500)]);
    const q = await startQ();
    const sender = await begin(q.port, [...take('F'), [0x02, 0x2a, 0x0002]]);
    sender.send('00 40 00 00 42 01');
    for (let at = 0; at < content.length; at += 252) {
      sender.send(record(content.subarray(at, at + 252)));
    }
    sender.send('00 43 00');
    await hear(sender, '00 47 00');

    const got = await (await begin(q.port, [...give('F'), [0x02, 0x2a, 0x0002]])).data();
    expect(got).toMatchObject({ commands: ['SS 00', 'CS 01', 'ES 00'], compressed: false });
    expect(got.content.equals(content)).toBe(true);
    expect(Math.max(...got.records.map(({ length }) => length))).toBeLessThanOrEqual(252);
  });
});

describe('our P', () => {
  const TEXT = { ...PLAIN, text: true, layout: 'lines', timeout: 600, transferId: 7 } as const;
  const RPOS = '8A 02 02 02 22 1001 0E 22 0000';

  async function putting(facilities: 'compression'[] = []) {
    const q = await scriptedQ();
    const done = put(scratchFile(LINES), `${q.url}F`, { ...TEXT, facilities, mode: 'make' });
    done.catch(() => undefined);
    const peer = await q.accept();
    await hear(
      peer,
      `AE 04 0B  00 2A 0000  01 2A 0001  02 AB 1001  03 AB 0001  05 AB FFFF  06 2B 0001
       08 2A 0007  0D AB 0258  0E AB 000${facilities.length}  40 32 01 "F"  60 2A 0001`,
    );
    return { peer, done };
  }

  async function getting() {
    const q = await scriptedQ();
    const directory = scratch();
    const options = { ...TEXT, facilities: [] };
    const done = get(`${q.url}F`, directory, options);
    done.catch(() => undefined);
    const peer = await q.accept();
    await hear(
      peer,
      `AE 04 0B  00 2A 0000  01 2A 8002  02 AB 1001  03 AB 0001  05 AB FFFF  06 2B FFFF
       08 2A 0007  0D AB 0258  0E AB 0000  40 32 01 "F"  60 A7 0000`,
    );
    return { peer, done, directory };
  }

  it('§7.1.1: answers RNEG with STOP', async () => {
    const { peer, done } = await putting();
    peer.send('86 03 01 0F 22 1012');
    await hear(peer, '86 00 01 0F 2A 1012');
    await hearClose(peer);
    expect(await failure(done)).toMatchObject({ code: 'ACCESS_DENIED', state: 0x1012 });
  });

  it('§7.1.2: turns down an adjusted value with a state, a message and the value', async () => {
    const { peer, done } = await putting(['compression']);
    peer.send('86 02 01 0E 22 0010');
    const why = 'the other end answered Facilities = 0010, which is outside what was offered';
    await hear(peer, `3F 00 03 0F 2A 1002 71 3A 4B "${why.slice(0, 54)}"`);
    await hear(peer, `99 "${why.slice(54)}" 0E 2A 0010`);
    await hearClose(peer);
    expect((await failure(done)).code).toBe('UNACCEPTABLE_TERMS');
  });

  it.each([
    ['20', 0x3001, true],
    ['21', 0x3002, false],
  ])('§7.1.3: lets Q abort a take with QR %s', async (status, state, retryable) => {
    const { peer, done } = await putting();
    peer.send(RPOS);
    await hear(peer, `${GO} 00 40 00 ${RECORDS} 00 43 00`);
    peer.send(`00 46 ${status}`);
    await hear(peer, `00 43 ${status}`);
    peer.send(`00 47 ${status}`);
    const stop = await peer.level0();
    expect([stop.name, stop.value(0x0f)]).toEqual(['STOP', state]);
    expect(await failure(done)).toMatchObject({ code: 'PEER_FAILED', state, retryable });
  });

  it('§7.1.4: sends a file', async () => {
    const { peer, done } = await putting();
    peer.send(RPOS);
    await hear(peer, `${GO} 00 40 00 ${RECORDS} 00 43 00`);
    peer.send('00 47 00');
    await hear(peer, STOP_COMPLETE);
    await hearClose(peer);
    expect(await done).toMatchObject({ name: 'F', bytes: 16, attempts: 1 });
  });

  it('§7.2.1: hears a give rejected', async () => {
    const { peer, done, directory } = await getting();
    peer.send('86 03 01 0F 22 1011');
    await hear(peer, '86 00 01 0F 2A 1011');
    expect((await failure(done)).code).toBe('NOT_FOUND');
    expect(tree(directory)).toEqual([]);
  });

  it('§7.2.2: aborts a give, and ignores data until ES', async () => {
    const { peer, done, directory } = await getting();
    peer.send('86 02 01 06 22 0001');
    await hear(peer, GO);
    peer.send('00 40 00', ...Array(17).fill(record('x'.repeat(63))));
    await hear(peer, '00 46 21');
    peer.send(RECORDS, '00 43 21');
    await hear(peer, '00 47 21');
    const stop = await peer.level0();
    expect([stop.name, stop.value(0x0f)]).toEqual(['STOP', 0x3002]);
    expect((await failure(done)).code).toBe('TOO_BIG');
    expect(tree(directory)).toEqual([]);
  });

  it('§7.2.3: receives a file, which is in place by ER(OK)', async () => {
    const { peer, done, directory } = await getting();
    peer.send(RPOS);
    await hear(peer, GO);
    peer.send('00 40 00', RECORDS, '00 43 00');
    await hear(peer, '00 47 00');
    expect(readFileSync(join(directory, 'F'), 'utf8')).toBe(LINES);
    await hear(peer, STOP_COMPLETE);
    await hearClose(peer);
    expect((await done).bytes).toBe(16);
    expect(tree(directory)).toEqual(['F']);
  });

  describe.each([
    ['refuses every facility', [0x0e, 0x22, 0]],
    ['does not know Facilities', [0x0e, 0x02]],
  ] as const)('with its usual offer, and a Q that %s', (_, facilities) => {
    const content = Buffer.concat([noise(100_000), Buffer.alloc(500)]);

    it('sends plain records of the size that Q chose', async () => {
      const q = await scriptedQ();
      const done = put(scratchFile(content), q.url);
      const peer = await agree(q, [[0x05, 0x22, 100], [...facilities]]);
      const got = await peer.data();
      peer.send(level1('ER'));
      await hear(peer, STOP_COMPLETE);
      await done;
      expect(got).toMatchObject({ commands: ['SS 00', 'CS 01', 'ES 00'], compressed: false });
      expect(got.content.equals(content)).toBe(true);
      expect(Math.max(...got.records.map(({ length }) => length))).toBeLessThanOrEqual(100);
    });

    it('receives without acknowledging marks', async () => {
      const q = await scriptedQ();
      const path = scratchFile('old');
      const done = get(`${q.url}F`, path);
      const peer = await agree(q, [[...facilities]]);
      const [first, second] = [content.subarray(0, 50_000), content.subarray(50_000)];
      peer.send('00 40 00 00 42 01', record(first), '00 41 01', record(second), '00 43 00');
      await hear(peer, `00 47 00 ${STOP_COMPLETE}`);
      await done;
      expect(readFileSync(path).equals(content)).toBe(true);
    });
  });
});
