import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readConfig } from '../../src/daemon/listen/config.js';
import { list } from '../../src/index.js';
import { ask, dial, stop } from '../edition-1980/partner.js';
import { niftp } from '../support/command.js';
import { failure, startQ } from '../support/daemon.js';
import { ROOT, scratch, scratchFile, tree } from '../support/files.js';
import { level0, level1, record } from '../support/peer.js';
import { startProxy } from '../support/proxy.js';
import { MESSAGE, send, withHandler, withMaildirs } from './post.js';

const HAS_PYTHON = spawnSync('python3', ['-c', '']).status === 0;
const MAIL_SFT = '00/22=0100 01/22=0001 08/22=1234 0A/A3=0020 0E/23=005F 21/23=8000 40/97 42/97';

describe.each([1977, 1980] as const)('mail in the %i edition', (edition) => {
  it('reaches each recipient once, however the address is written', async () => {
    const q = await withMaildirs(['ann', 'Bob']);
    const recipients = [
      'ANN@Example.AC.uk',
      'ann@uk.ac.example',
      'ann@example.ac.uk.',
      'bob%example.ac.uk@example.ac.uk',
    ];
    await send(q.url, recipients, { edition });
    expect([q.mailOf('ann'), q.mailOf('Bob')]).toEqual([[MESSAGE], [MESSAGE]]);
    expect(tree(join(q.maildir, 'ann'))).toEqual(['cur', 'new', expect.any(String), 'tmp']);
  });

  it('keeps 8-bit text, lone dots and long lines as they are', async () => {
    const q = await withMaildirs(['ann']);
    const messages = [
      'A: \xe9\n\n.\n',
      'B: \xc3\xa9\n\nFrom x\n',
      `C: c\n\n${'x'.repeat(70_000)}\n`,
    ];
    for (const one of messages) await send(q.url, ['ann'], { edition }, Buffer.from(one, 'latin1'));
    expect(q.mailOf('ann').sort()).toEqual(messages);
  });

  it('reaches nobody if one recipient is unknown, foreign or too many, or it is too big', async () => {
    const q = await withMaildirs(['ann'], { recipients: 2, size: 4096 });
    for (const [others, words, message] of [
      [['eve'], 'eve is unknown'],
      [['ann@other.org'], 'ann@org.other is not in a domain'],
      [['ann%other.org@example.ac.uk'], 'relays nothing'],
      [['ann', 'ann'], 'at most 2 recipients'],
      [[], 'no larger than', 'line\n'.repeat(1000)],
    ] as [string[], string, string?][]) {
      const error = await failure(send(q.url, ['ann', ...others], { edition }, message));
      expect(error).toMatchObject({ retryable: false, message: expect.stringContaining(words) });
    }
    expect(tree(q.maildir)).toEqual(['ann']);
  });

  it('is not delivered twice when the answer is lost', async () => {
    const q = await withMaildirs(['ann']);
    const proxy = await startProxy(q.port, ({ from, call, chunk }) =>
      from === 'Q' && call === 0 && chunk.includes(level1('ER')) ? 'cut' : 'pass',
    );
    await send(proxy.url, ['ann'], { edition, bare: true });
    expect([proxy.calls(), q.mailOf('ann')]).toEqual([2, [MESSAGE]]);
  });

  it('is refused where it is not configured', async () => {
    const q = await startQ();
    expect(await failure(send(q.url, ['ann'], { edition }))).toMatchObject({ state: 0x1002 });
    expect(await list(q.url)).toEqual([]);
  });

  it.each([
    [75, { retryable: true }],
    [67, { retryable: false, reason: 'no-such-recipient' }],
    [1, { retryable: false, message: expect.stringContaining('status 1: no room') }],
  ])("fails as a handler's status %i says", async (status, expected) => {
    const q = await withHandler(`echo no room; exit ${status}`);
    expect(await failure(send(q.url, ['ann'], { edition, retries: 0 }))).toMatchObject(expected);
  });
});

describe('a Maildir', () => {
  it.skipIf(!HAS_PYTHON)("is read by Python's mailbox module", async () => {
    const q = await withMaildirs(['ann']);
    await Promise.all([send(q.url, ['ann']), send(q.url, ['ann'])]);
    const script = `
import email.utils, mailbox, sys
for one in mailbox.Maildir(sys.argv[1], create=False):
    email.utils.parsedate_to_datetime(one["Received"].split(";")[1])
    print(one.keys(), one["Subject"], repr(one.get_payload()), one.defects)`;
    const { stdout } = spawnSync('python3', ['-c', script, join(q.maildir, 'ann')]);
    expect(String(stdout)).toBe("['Received', 'Subject'] once 'Hello.\\n' []\n".repeat(2));
  });

  it("has a Received line that the message's first line cannot continue", async () => {
    const q = await withMaildirs(['ann']);
    await send(q.url, ['ann'], {}, ' by trusted.example\n');
    expect(q.whole('ann')[0]).toMatch(
      /^Received: from \[127\.0\.0\.1\] by example\.ac\.uk with NIFTP id \S+; .*\n\n by trusted/,
    );
  });
});

describe('a message without headers', () => {
  it('is delivered as the body', async () => {
    const q = await withMaildirs(['ann']);
    for (const message of ['Hello there: all\n', '\nBlank\n'])
      await send(q.url, ['ann'], {}, message);
    expect(q.mailOf('ann').sort()).toEqual(['\nBlank\n', '\nHello there: all\n']);
  });
});

describe('a handler', () => {
  it('is given each recipient once, and the message without its envelope', async () => {
    const q = await withHandler('echo "$@" >to; cat >message');
    await send(q.url, ['Ann@example.ac.uk', 'ann@EXAMPLE.ac.uk', 'bob']);
    expect(q.left('to')).toBe('ann@example.ac.uk bob\n');
    expect(q.left('message').replace(/^Received: .*\n/, '')).toBe(MESSAGE);
  });
});

describe("another program's call", () => {
  async function deliver(port: number, letter: string, service = '"ftp.mail" 00') {
    const peer = await dial(port, service);
    expect((await ask(peer, MAIL_SFT, '03/23=00FF')).name).toBe('RPOS');
    peer.send(level0('GO'), level1('SS'), record(letter), level1('ES'));
    return { peer, answer: await peer.level1('MR') };
  }

  it('may spell the service and the envelope loosely', async () => {
    const q = await withMaildirs(['ann', 'bob', 'cy']);
    const envelope = ' ann@[10.0.0.1]@uk.ac.example, bob,\n\tcy\n \n';
    const { peer, answer } = await deliver(q.port, envelope + MESSAGE, '"NIFTP.Mail" 00');
    expect([answer, await stop(peer)]).toEqual(['ER 00', 0x2000]);
    expect(['ann', 'bob', 'cy'].flatMap(q.mailOf)).toEqual([MESSAGE, MESSAGE, MESSAGE]);
  });

  it.each(['-oQ\n\n', '|cat\n\n', '../ann\n\n', '\n', 'ann'])(
    'gets nothing to a handler with the envelope %j',
    async (letter) => {
      const q = await withHandler('echo "$@" >to');
      expect((await deliver(q.port, letter)).answer).toBe('QR 21');
      expect(() => q.left('to')).toThrow();
    },
  );

  it.each(['40/32=file', '42/32=ann'])('may not give %s', async (name) => {
    const peer = await dial((await withMaildirs([])).port, '"ftp.mail" 00');
    const reply = await ask(peer, MAIL_SFT, name);
    expect([reply.name, reply.value(0x0f)]).toEqual(['RNEG', 0x1002]);
  });
});

describe('niftp mail', () => {
  it('delivers as the sample says', async () => {
    const copy = scratch();
    cpSync(join(ROOT, 'samples/mail'), copy, { recursive: true });
    const maildir = join(copy, 'maildirs');
    const { mail } = await readConfig(join(copy, 'niftp.toml'));
    expect(mail).toMatchObject({ maildir });
    const q = await withMaildirs(['ann'], { ...mail, maildir: scratch() });
    const input = readFileSync(join(copy, 'message.txt'), 'utf8');
    expect((await niftp(['mail', q.url, 'ann@example.ac.uk'], { input })).status).toBe(0);
    expect(q.mailOf('ann')).toEqual([input]);
  });

  it('has Postfix return a message that cannot be read', async () => {
    const { url } = await withMaildirs(['ann']);
    const input = Buffer.from('\xef\xbb\xbfSubject: \xe9\n', 'latin1');
    for (const queue of [[], ['--queue']])
      expect(await niftp(['mail', ...queue, url, 'ann'], { input })).toMatchObject({
        status: 65,
        stderr: expect.stringContaining('line 1, column 10'),
      });
  });

  it('has Postfix keep the message when this host cannot store it', async () => {
    const notDirectory = scratchFile('');
    const env = { TMPDIR: notDirectory, XDG_STATE_HOME: notDirectory };
    const { url } = await withMaildirs(['ann']);
    for (const queue of [[], ['--queue']])
      expect((await niftp(['mail', ...queue, url, 'ann'], { env })).status).toBe(75);
  });
});
