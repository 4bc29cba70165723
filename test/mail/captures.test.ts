/** Mail dialogues recorded from unix-niftp 5.6, with niftp in the place of each end in turn. */
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { mailStatusFor } from '../../src/cli/mail-status.js';
import { readDialogue, valueOf, type Side } from '../edition-1980/dialogue.js';
import { dial } from '../edition-1980/partner.js';
import { failure } from '../support/daemon.js';
import { ROOT } from '../support/files.js';
import { level1, scriptedQ } from '../support/peer.js';
import { send, withHandler, withMaildirs } from './post.js';

const CAPTURES = join(ROOT, '../shared/captures/mail');
const SERVICE = Buffer.from('ftp.mail\0');
const [STATE, MODE, FILENAME, USERNAME] = [0x0f, 0x01, 0x40, 0x42];

function load(name: string) {
  const lines = readFileSync(join(CAPTURES, `${name}.jsonl`), 'utf8')
    .trim()
    .split('\n');
  const chunks = lines.map((line) => JSON.parse(line));
  const from = (side: Side) =>
    Buffer.from(chunks.map((one) => (one.from === side ? one.hex : '')).join(''), 'hex');
  const [transfer] = readDialogue({ P: from('P'), Q: from('Q') }).transfers;
  const letter = readFileSync(join(CAPTURES, 'put.payload'), 'utf8');
  return { ...transfer, letter, message: letter.slice(letter.indexOf('\n\n') + 2) };
}

describe.skipIf(!existsSync(CAPTURES))('the recorded mail dialogues', () => {
  describe('with niftp as the daemon', () => {
    async function replay(name: string, port: number) {
      const { sft, go, sent, stop, message } = load(name);
      const peer = await dial(port, SERVICE);
      peer.send(sft.raw);
      const reply = await peer.level0();
      const answers: string[] = [];
      if (go) {
        // A refused message ends with a second ES, which must wait for the QR.
        const end = sent!.raw.indexOf(level1('ES')) + 3;
        peer.send(go.raw, sent!.raw.subarray(0, end));
        answers.push(await peer.level1('MR'));
        if (end < sent!.raw.length) {
          peer.send(sent!.raw.subarray(end));
          answers.push(await peer.level1('MR'));
        }
      }
      peer.send(stop!.raw);
      return { reply, answers, stopack: await peer.level0(), message };
    }

    it('put is delivered to each Maildir', async () => {
      const domains = ['peerhost.ac.uk', 'uk.ac.far'];
      const q = await withMaildirs(['alice', 'bob'], { domains });
      const { reply, answers, stopack, message } = await replay('put', q.port);
      expect([reply.value(FILENAME), reply.value(USERNAME)]).toEqual([
        expect.stringMatching(/./),
        expect.stringMatching(/./),
      ]);
      expect([answers, stopack.value(STATE)]).toEqual([['ER 00'], 0x2000]);
      expect([q.mailOf('alice'), q.mailOf('bob')]).toEqual([[message], [message]]);
    });

    it('put is given to a handler, with its route followed', async () => {
      const q = await withHandler('echo "$@" >to', ['peerhost.ac.uk']);
      expect((await replay('put', q.port)).answers).toEqual(['ER 00']);
      expect(q.left('to')).toBe('alice@peerhost.ac.uk bob@far.ac.uk\n');
    });

    it('unknown-user is refused by name', async () => {
      const q = await withMaildirs(['bob'], { domains: ['peerhost.ac.uk'] });
      const { answers, stopack } = await replay('unknown-user', q.port);
      expect([answers, stopack.value(STATE)]).toEqual([['QR 21', 'ER 21'], 0x3010]);
      expect(stopack.value(0x71)).toContain('alice@uk.ac.peerhost is unknown');
    });

    it('collect-none is told that there is none', async () => {
      const { reply } = await replay('collect-none', (await withMaildirs([])).port);
      expect([reply.name, reply.value(STATE)]).toEqual(['RNEG', 0x1001]);
    });
  });

  describe('with niftp as the client', () => {
    async function replay(name: string) {
      const { reply, answered, stop, stopack, letter, message } = load(name);
      const q = await scriptedQ();
      const recipients = ['alice@peerhost.ac.uk', 'bob%far.ac.uk@peerhost.ac.uk'];
      const sending = send(q.url, recipients, { edition: 1980, retries: 0 }, message);
      sending.catch(() => undefined);
      const peer = await q.accept();
      expect(await peer.take(SERVICE.length)).toEqual(SERVICE);
      const sft = await peer.level0();
      expect([sft.value(MODE), sft.qualifier(FILENAME), sft.qualifier(USERNAME)]).toEqual([
        0x0001, 0x97, 0x97,
      ]);
      peer.send(reply!.raw);
      expect((await peer.level0()).name).toBe('GO');
      expect(String((await peer.data()).content)).toBe(letter);
      peer.send(answered!.raw.subarray(0, 3));
      if (answered!.raw.length > 3) {
        expect(await peer.level1()).toBe('ES 21');
        peer.send(answered!.raw.subarray(3));
      }
      expect((await peer.level0()).value(STATE)).toBe(valueOf(stop, STATE));
      peer.send(stopack!.raw);
      return sending;
    }

    it('put succeeds', async () => {
      expect(await replay('put')).toMatchObject({ mode: 'make', attempts: 1 });
    });

    it('unknown-user fails for good, as an unknown recipient', async () => {
      const error = await failure(replay('unknown-user'));
      expect(error.message).toContain('User name unknown');
      expect(mailStatusFor(error)).toBe(67);
    });
  });
});
