/** A newcomer's slips, each of which must work or be met with its cause. */
import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { shortHash } from '../../src/common/bytes.js';
import { readConfig } from '../../src/daemon/listen/config.js';
import {
  collectOutput,
  get,
  getTree,
  list,
  move,
  printJob,
  probe,
  put,
  putTree,
} from '../../src/index.js';
import { portableVersionOf } from '../../src/store/facts.js';
import { NoteBook } from '../../src/store/notes.js';
import { realDisk, realHost } from '../../src/store/real-host.js';
import { realClock } from '../../src/transport/clock.js';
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

test('a slip with the library is refused where going on would destroy a file', async () => {
  const [q, local] = [await startQ({ a: 'A', b: 'B' }), scratch({ mine: 'mine' })];
  const used = Readable.from([Buffer.from('read already')]);
  await used.toArray();
  const slips = [
    () => putTree(`${local}/`, q.url, { delete: 'false' }),
    () => putTree(`${local}/`, q.url, { delete: true, dryrun: true }),
    () => putTree(`${local}/`, q.url, { delete: true, exclude: '*' }),
    () => putTree([], q.url, { delete: true }),
    () => move(`${q.url}a`, `${q.url}b`, { mode: 'make' }),
    () => get(`${q.url}a`, join(local, 'mine'), { mode: 'append' }),
    () => put(used, `${q.url}a`),
  ];
  for (const slip of slips) expect(await failure(slip())).toMatchObject({ code: 'USAGE' });
  expect([q.read('a'), q.read('b'), readFileSync(join(local, 'mine'))].join()).toBe('A,B,mine');
});

test('a directory as standard input does not empty the file', async () => {
  const q = await startQ({ a: 'A' });
  const under = ['sh', '-c', 'exec "$@" </', 'sh'];
  const { status, stderr } = await niftp(['put', '-', `${q.url}a`], { under });
  expect([status, String(q.read('a'))]).toEqual([1, 'A']);
  expect(stderr).toContain('standard input is a directory');
});

test.each([4096, 600_000])(
  'a tree refuses the last %i bytes that a destructive read left',
  async (left) => {
    const q = await startQ({ a: 'a'.repeat(left), b: 'B', c: 'C' });
    const { notes, stateDirectory } = siteOf(q.directory);
    const version = portableVersionOf(await realDisk.facts(q.path('a')));
    const key = `keep-remainder-${shortHash(relative(stateDirectory, q.path('a')))}`;
    await notes.put(key, { versions: { [version]: { source: 'whole', mark: 1 } } });
    const mirror = scratch({ a: 'the whole of it' });
    const { files, failures } = await getTree(q.url, mirror);
    expect([files, readFileSync(join(mirror, 'a'), 'utf8')]).toEqual([2, 'the whole of it']);
    expect(failures).toMatchObject([{ message: expect.stringContaining('destructive read') }]);
  },
);

function siteOf(directory: string) {
  const stateDirectory = join(directory, '.niftp');
  return {
    stateDirectory,
    notes: new NoteBook(realHost(realClock), join(stateDirectory, 'notes')),
  };
}
