import { chmodSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import {
  get,
  NiftpError,
  put,
  putMany,
  type Progress,
  type TransferOptions,
} from '../../src/index.js';
import { parseLocation } from '../../src/transport/address.js';
import { failure, startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile, tree } from '../support/files.js';
import { scriptedQ } from '../support/peer.js';
import { startProxy } from '../support/proxy.js';

type Q = Awaited<ReturnType<typeof startQ>>;

/** Sends content and fetches it back, checking it at both ends. */
async function thereAndBack(q: Q, content: Buffer, options: TransferOptions = {}) {
  const back = join(scratch(), 'back');
  const sent = await put(scratchFile(content), `${q.url}F`, options);
  expect(q.read('F').equals(content), `${content.length} bytes there`).toBe(true);
  const fetched = await get(`${q.url}F`, back, options);
  expect(readFileSync(back).equals(content), `${content.length} bytes back`).toBe(true);
  expect([sent.bytes, fetched.bytes]).toEqual([content.length, content.length]);
  expect(tree(dirname(back))).toEqual(['back']);
}

const around = (size: number) => [size - 1, size, size + 1];

describe('a file comes back the same', () => {
  it.each<[string, number[], TransferOptions?]>([
    ['at the edges of a sub-record', [0, 1, 62, 63, 64, 126]],
    ['at the edges of a record', [...around(252), ...around(504)], { recordSize: 252 }],
    ['at the edges of the longest record', around(0xffff), { facilities: [] }],
    ['at the edges of the usual mark spacing', around(4096)],
    ['at the edges of a chosen one', around(200), { markSpacing: 100, recordSize: 30 }],
    ['at the edges of the default transfer size', around(1024 * 1024)],
    ['in records of one byte', [300], { recordSize: 1 }],
    ['with a window of one', [1000], { markSpacing: 100, window: 1 }],
    ['without our extensions', [0, 10_000], { specialOptions: '' }],
  ])('%s', async (_, sizes, options) => {
    const q = await startQ();
    for (const size of sizes) await thereAndBack(q, noise(size), options);
  });

  it('through more than 256 marks each way', async () => {
    const marks: number[] = [];
    const onProgress = ({ mark }: Progress) => marks.at(-1) === mark || marks.push(mark);
    await thereAndBack(await startQ(), noise(60_001), { markSpacing: 100, onProgress });
    expect(marks.filter((mark) => mark === 600)).toHaveLength(2);
  });

  it.each([
    ['compressed', undefined, 0, 10_000],
    ['plain, where compression is not offered', [], 100_000, 110_000],
  ])('with its runs %s', async (_, facilities, least, most) => {
    const q = await startQ();
    const proxy = await startProxy(q.port);
    await thereAndBack({ ...q, url: proxy.url }, Buffer.alloc(100_000), { facilities });
    for (const side of ['P', 'Q'] as const) {
      expect(proxy.sent(side).length).toBeGreaterThan(least);
      expect(proxy.sent(side).length).toBeLessThan(most);
    }
  });

  it('over IPv6', async () => {
    const q = await startQ({}, { listen: ['[::1]:0'] });
    expect(q.url).toBe(`niftp://[::1]:${q.port}/`);
    await thereAndBack(q, noise(1000));
  });

  it('from a stream and into one', async () => {
    const q = await startQ();
    const chunks: Buffer[] = [];
    const output = new Writable({
      write(chunk, _, done) {
        chunks.push(chunk);
        done();
      },
    });
    await put(Readable.from([noise(70_000), noise(5, 2)]), `${q.url}F`);
    await get(`${q.url}F`, output);
    expect(Buffer.concat(chunks).equals(Buffer.concat([noise(70_000), noise(5, 2)]))).toBe(true);
  });
});

describe('names', () => {
  it.each([
    ['two words', 'two words'],
    ['two words', 'two%20words'],
    ['100%.txt', '100%.txt'],
    ['100% of it', '100%25%20of%20it'],
    ['a%20b', 'a%2520b'],
    ['#1?.txt', '#1?.txt'],
    ['me@12:30', 'me@12:30'],
    ['-rf', '-rf'],
    ['crème brûlée', 'crème brûlée'],
    ['café', 'caf%C3%A9'],
    ['n'.repeat(255), 'n'.repeat(255)],
  ])('%s is kept by put, and found by get as %s', async (name, inUrl) => {
    const q = await startQ();
    const content = noise(5000);
    const directory = scratch();
    await put(scratchFile(content, name), q.url);
    expect(q.read(name).equals(content)).toBe(true);
    await get(q.url + inUrl, directory);
    expect(tree(directory)).toEqual([name]);
  });

  it.each(['n'.repeat(256), 'é'.repeat(128)])('one of 256 bytes is refused (%#)', async (name) => {
    const q = await startQ();
    for (const work of [
      () => put(scratchFile('x'), q.url + name),
      () => get(q.url + name, scratch()),
      () => get(q.url + name, join(scratch(), 'short')),
    ]) {
      const error = await failure(work());
      expect(error.code).toBe('BAD_NAME');
      expect(error.message).toMatch(/name is (too long|longer than the 255 bytes)/);
    }
    expect(tree(q.directory)).toEqual([]);
  });

  it.each([
    ['niftp://[::1]/x', '::1', 4747],
    ['niftp://[::1]:47/x', '::1', 47],
    ['niftp://localhost/x', 'localhost', 4747],
  ])('%s is host %s, port %i', (url, host, port) => {
    expect(parseLocation(url)).toEqual({ endpoint: { kind: 'tcp', host, port }, path: 'x' });
  });
});

it.each([0o600, 0o755, 0o666])('a file that is replaced keeps the mode %i', async (mode) => {
  const q = await startQ({ F: 'old' });
  const local = scratchFile('older');
  for (const path of [q.path('F'), local]) chmodSync(path, mode);
  await put(scratchFile('new'), `${q.url}F`);
  await get(`${q.url}F`, local);
  expect(readFileSync(local, 'utf8')).toBe('new');
  expect([q.path('F'), local].map((path) => statSync(path).mode & 0o777)).toEqual([mode, mode]);
});

describe('several files', () => {
  it('share one call, and one that fails does not stop the rest', async () => {
    const q = await startQ({ 'in/b/x': '' });
    const proxy = await startProxy(q.port);
    const from = scratch({ a: 'A', b: 'B', d: 'D' });
    const paths = ['a', 'b', 'c', 'd'].map((name) => join(from, name));
    expect(await putMany(paths, `${proxy.url}in/`)).toMatchObject([
      { name: 'in/a', bytes: 1 },
      { code: 'WRONG_TYPE' },
      { code: 'NOT_FOUND' },
      { name: 'in/d', bytes: 1 },
    ]);
    expect(`${q.read('in/a')}${q.read('in/d')}`).toBe('AD');
    expect(proxy.calls()).toBe(1);
  });

  it.each([
    ['a URL that names one file', ['a', 'b'], 'F'],
    ['two of one name', ['a', 'sub/a'], ''],
  ])('are refused with %s', async (_, names, path) => {
    const q = await startQ();
    const from = scratch({ a: '', b: '', 'sub/a': '' });
    const paths = names.map((name) => join(from, name));
    expect((await failure(putMany(paths, q.url + path))).code).toBe('USAGE');
    expect(tree(q.directory)).toEqual([]);
  });
});

describe.each(['put', 'get'] as const)('%s', (direction) => {
  const SIZE = 200_000;

  /** A transfer onto a file that holds "old". */
  async function prepare() {
    const q = await startQ({ source: noise(SIZE), target: 'old' });
    const local = scratchFile(direction === 'put' ? noise(SIZE) : 'old');
    const run = (options: TransferOptions, url = q.url) =>
      direction === 'put'
        ? put(local, `${url}target`, options)
        : get(`${url}source`, local, options);
    const target = () => (direction === 'put' ? q.read('target') : readFileSync(local));
    return { q, local, run, target };
  }

  it('reports progress that only grows, up to the whole, and then a result', async () => {
    const { run, local } = await prepare();
    const name = direction === 'put' ? 'target' : 'source';
    const reports: Progress[] = [];
    const result = await run({ onProgress: (progress) => reports.push(progress) });
    const positions = reports.map(({ bytes }) => bytes);
    expect(positions).toEqual(positions.toSorted((a, b) => a - b));
    expect(new Set(positions).size).toBeGreaterThan(10);
    expect(reports.filter(({ bytes, acknowledged }) => acknowledged > bytes)).toEqual([]);
    expect(reports.at(-1)).toMatchObject({ name, bytes: SIZE, acknowledged: SIZE, total: SIZE });
    expect(result).toMatchObject({ name, path: local, bytes: SIZE, resent: 0, attempts: 1 });
  });

  it('stops at an abort in mid-flow, leaving the target as it was', async () => {
    const { q, run, target } = await prepare();
    const abort = new AbortController();
    const onProgress = ({ bytes }: Progress) => bytes > 20_000 && abort.abort();
    const error = await failure(run({ signal: abort.signal, window: 2, onProgress }));
    expect(error.code).toBe('INTERRUPTED');
    expect((await q.finished()).outcome).toBe('failed');
    expect(target().toString()).toBe('old');
  });

  it('stops at an abort while Q is silent', async () => {
    const { run } = await prepare();
    const silent = await scriptedQ();
    const abort = new AbortController();
    const error = failure(run({ signal: abort.signal }, silent.url));
    await (await silent.accept()).level0();
    abort.abort();
    expect((await error).code).toBe('INTERRUPTED');
  });

  it('makes no call if it was aborted already', async () => {
    const { run } = await prepare();
    const silent = await scriptedQ();
    const error = await failure(run({ signal: AbortSignal.abort() }, silent.url));
    expect([error.code, silent.calls.length]).toEqual(['INTERRUPTED', 0]);
  });
});

describe('an error has a code, and a sentence that names the file', () => {
  type Work = (url: string, local: string) => Promise<unknown>;

  it.each<[string, Work, string, RegExp]>([
    ['a missing file', (url, to) => get(`${url}gone`, to), 'NOT_FOUND', /gone: .*no such file/],
    ['a directory', (url, to) => get(`${url}sub`, to), 'WRONG_TYPE', /sub: .*directory/],
    ['a missing local file', (url, at) => put(`${at}2`, url), 'NOT_FOUND', /file2: .*no such/],
    ['a local directory', (url, at) => put(dirname(at), url), 'WRONG_TYPE', /directory/],
    ['nowhere to land', (url, at) => get(`${url}F`, `${at}2/x`), 'NOT_FOUND', /file2\/x/],
    ['nowhere to send', (url, at) => put(at, `${url}no/x`), 'NOT_FOUND', /no\/x/],
    ['a directory in the way', (url, at) => put(at, `${url}sub`), 'WRONG_TYPE', /sub/],
    ['too much', (url, to) => get(`${url}F`, to, { maxSize: 1024 }), 'UNACCEPTABLE_TERMS', /F: /],
    ['no name', (url, to) => get(url, to), 'USAGE', /names no file/],
    ['a bad URL', (_, at) => put(at, 'host/file'), 'USAGE', /host\/file is not a NIFTP URL/],
    ['a bad window', (url, at) => put(at, url, { window: 256 }), 'USAGE', /1 to 255/],
  ])('for %s', async (_, work, code, words) => {
    const q = await startQ({ F: noise(2000), 'sub/x': '' });
    const local = scratchFile('old');
    const error = await failure(work(q.url, local));
    expect(error).toBeInstanceOf(NiftpError);
    expect([error.code, error.retryable]).toEqual([code, false]);
    expect(error.message).toMatch(words);
    expect(error.message).not.toContain(q.directory);
    expect(readFileSync(local, 'utf8')).toBe('old');
    expect(tree(dirname(local))).toEqual(['file']);
  });
});
