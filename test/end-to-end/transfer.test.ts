/** put and get through the built command. */
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { niftp, start, startDaemon } from '../support/command.js';
import { startQ } from '../support/daemon.js';
import { noise, scratch, tree } from '../support/files.js';
import { scriptedQ } from '../support/peer.js';

const jsonLines = (text: string) =>
  text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

it('sends several files to `niftp serve` over IPv6, and fetches one back', async () => {
  const content = noise(3_000_000);
  const [served, here] = [scratch(), scratch()];
  const cwd = scratch({ big: content, '-dash': 'D' });
  const { url, port } = await startDaemon(served, ['--write', '--listen', '[::1]:0']);
  expect(url).toBe(`niftp://[::1]:${port}/`);

  const sent = await niftp(['put', '--', 'big', '-dash', url], { cwd });
  expect(sent).toMatchObject({ status: 0, stderr: '' });
  expect(sent.stdout).toMatch(/^sent big: 2\.9 MiB in .*\nsent -dash: 1 byte in .*\n$/);
  expect(tree(served)).toEqual(['-dash', 'big']);

  const fetched = await niftp(['get', '--quiet', `${url}big`], { cwd: here });
  expect(fetched).toMatchObject({ status: 0, stdout: '', stderr: '' });
  expect(readFileSync(join(here, 'big')).equals(content)).toBe(true);
});

it('--json gives a line for each file, and status 1 if any failed', async () => {
  const q = await startQ();
  const cwd = scratch({ a: 'AAA' });
  const { status, stdout } = await niftp(['put', '--json', 'gone', 'a', q.url], { cwd });
  expect(jsonLines(stdout)).toMatchObject([
    { ok: false, path: 'gone', code: 'NOT_FOUND', retryable: false },
    { ok: true, name: 'a', mode: 'replace-or-make', bytes: 3, attempts: 1 },
  ]);
  expect(status).toBe(1);
});

it('--trace shows each command and change of state, here for standard input', async () => {
  const q = await startQ();
  const { status, stderr } = await niftp(['put', '--trace', '-', `${q.url}F`], { input: 'hello' });
  const lines = stderr.trimEnd().split('\n');
  expect(lines.filter((line) => line.startsWith('P'))).toEqual([
    expect.stringMatching(/^P -> Q {2}SFT .*Mode of Access = replace-or-make.*Filename = "F"/),
    expect.stringMatching(/^P <- Q {2}RPOS /),
    'P -> Q  GO',
    'P -> Q  SS 0',
    'P -> Q  CS binary',
    'P -> Q  data: 5 bytes, 1 record',
    'P -> Q  ES(OK)',
    'P <- Q  ER(OK)',
    'P -> Q  STOP State of Transfer = 2000',
  ]);
  expect(lines.filter((line) => !line.startsWith('P')).map((line) => line.trim())).toEqual([
    '[P: SFT -> GO on RPOS OK]',
    '[sender: GO -> DATA on Mark Pnt]',
    '[sender: DATA -> ESok on Data End]',
    '[sender: ESok -> ERok on ER(OK)]',
    '[P: GO -> ERok on ERok]',
    '[P: ERok -> STOP on None]',
  ]);
  expect([status, q.read('F').toString()]).toEqual([0, 'hello']);
});

describe('get to standard output', () => {
  it('writes only the data there, even with --json', async () => {
    const q = await startQ({ F: noise(100_000) });
    const { status, bytes, stderr } = await niftp(['get', '--json', `${q.url}F`, '-']);
    expect(bytes.equals(noise(100_000))).toBe(true);
    expect(jsonLines(stderr)).toMatchObject([{ ok: true, bytes: 100_000 }]);
    expect(status).toBe(0);
  });

  it('ends quietly when the reader leaves', async () => {
    const q = await startQ({ F: noise(8_000_000) });
    const { child, ended } = start(['get', `${q.url}F`, '-']);
    await once(child.stdout, 'data');
    child.stdout.destroy();
    expect(await ended).toMatchObject({ status: 0, stderr: '' });
    expect((await q.finished()).outcome).toBe('failed');
  });
});

describe('the exit status', () => {
  it('is 1 for a refusal, told in one sentence with its code', async () => {
    const q = await startQ();
    const cwd = scratch({ gone: 'old' });
    expect(await niftp(['get', `${q.url}gone`], { cwd })).toMatchObject({
      status: 1,
      stdout: '',
      stderr: 'niftp: cannot get gone: there is no such file; check the name (1011)\n',
    });
    expect(readFileSync(join(cwd, 'gone'), 'utf8')).toBe('old');
  });

  it.each([
    [['put', 'file'], 'a file and then a URL'],
    [['get', '--retries', 'many', 'x'], '--retries'],
    [['get', 'http://host/file'], 'not a NIFTP URL'],
  ])('is 2 for %j', async (args, words) => {
    const { status, stderr } = await niftp(args);
    expect(stderr).toMatch(/^niftp: .*\n$/);
    expect(stderr).toContain(words);
    expect(status).toBe(2);
  });

  it('is 75 when Q hangs up', async () => {
    const q = await scriptedQ();
    const ended = niftp(['get', '--retries', '0', `${q.url}F`], { cwd: scratch() });
    const peer = await q.accept();
    await peer.level0();
    peer.socket.end();
    expect(await ended).toMatchObject({
      status: 75,
      stderr: expect.stringMatching(/^niftp: cannot get F: .*closed the connection.*\n$/),
    });
  });

  it('is 130 at Ctrl-C', async () => {
    const q = await scriptedQ();
    const cwd = scratch();
    const { child, ended } = start(['get', `${q.url}F`], { cwd });
    await (await q.accept()).level0();
    child.kill('SIGINT');
    expect(await ended).toMatchObject({
      status: 130,
      stderr: expect.stringMatching(/^niftp: cannot get F: it was interrupted.*\n$/),
    });
    expect(tree(cwd)).toEqual([]);
  });
});
