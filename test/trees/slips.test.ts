/** A newcomer's slips, each of which must work or be met with its cause. */
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readConfig } from '../../src/daemon/listen/config.js';
import { collectOutput, get, list, printJob, probe, put } from '../../src/index.js';
import { niftp, startDaemon } from '../support/command.js';
import { eventually, failure, startQ } from '../support/daemon.js';
import { ROOT, scratch, scratchFile } from '../support/files.js';

test('a name may be selected within a directory', async () => {
  const q = await startQ({ 'sub/a.txt': '', 'sub/b.txt': '' });
  const select = [{ attribute: 'name', operator: 'EQ', value: 'b.txt' } as const];
  expect((await get(`${q.url}sub/`, scratch(), { select })).name).toBe('sub/b.txt');
});

test("the sample daemon's printer prints", async () => {
  const config = await readConfig(join(ROOT, 'samples/daemon/niftp.toml'));
  const q = await startQ({}, { ...config, listen: ['127.0.0.1:0'] });
  await printJob(scratchFile('a line\n'), q.url);
  const pages = await eventually(() =>
    collectOutput(q.url, join(scratch(), 'pages'), { retries: 0 }),
  );
  expect(pages.bytes).toBeGreaterThan('a line\n'.length);
});

test('an unknown option of the library gets a warning, and the work is done', async () => {
  const [q, notices] = [await startQ(), [] as string[]];
  const options = { verfy: true, onNotice: ({ text }: { text: string }) => notices.push(text) };
  await put(scratchFile('x'), `${q.url}f`, options);
  expect([String(q.read('f')), notices]).toEqual(['x', [expect.stringContaining('verfy')]]);
});

test('a probe is not logged as a refusal', async () => {
  const daemon = await startDaemon(scratch());
  await probe(daemon.url);
  await eventually(() => expect(daemon.log().at(-1)).toMatchObject({ type: 'probe', level: 30 }));
});

test('a --via command that is used wrongly is not worth trying again', async () => {
  expect(await failure(list('niftp://box/', { via: 'exit 2' }))).toMatchObject({
    retryable: false,
  });
});

test('an empty users file, and a format in quotation marks, are named', async () => {
  const q = await startQ({}, { users: scratchFile('') });
  expect(JSON.stringify(q.events)).toContain('has no users');
  expect((await failure(readConfig(scratchFile('format = "1"')))).message).toContain('quotation');
});

test('a key is not taken for a certificate', async () => {
  const [q, key] = [await startQ(), scratchFile('-----BEGIN PRIVATE KEY-----\n')];
  const { status, stderr } = await niftp(['ls', '--ca', key, q.url.replace('niftp', 'niftps')]);
  expect([status, stderr]).toEqual([2, expect.stringContaining('a key is not one')]);
});

test('ls -lh lists, and a password that ends in a space is pointed out', async () => {
  const q = await startQ({ f: 'x'.repeat(2048) });
  expect(
    await niftp(['ls', '-lh', '--password-file', scratchFile('word  \n'), q.url]),
  ).toMatchObject({
    stdout: expect.stringMatching(/^2.0 KiB .* f\n$/),
    stderr: expect.stringContaining('ends with a space'),
  });
});
