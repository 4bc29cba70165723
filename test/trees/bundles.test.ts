/** Small files that share a transfer. */
import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readBundle, writeBundle, type BundleEntry } from '../../src/extensions/bundle.js';
import { readTreeLine, treeLine } from '../../src/extensions/tree-lines.js';
import { nameOfBytes } from '../../src/common/names.js';
import {
  getTree,
  putTree,
  type NiftpError,
  type ServeOptions,
  type TreeOptions,
} from '../../src/index.js';
import { canRunUnder, startDaemon } from '../support/command.js';
import { eventually, startQ } from '../support/daemon.js';
import { noise, scratch } from '../support/files.js';
import { call, level0, level1, record } from '../support/peer.js';
import { startProxy } from '../support/proxy.js';
import { contents } from './support.js';

const FILES = Object.fromEntries(
  Array.from({ length: 80 }, (_, at) => [`d${at % 7}/e/f ${at}`, `file ${at}`.repeat(at)]),
);

test('any members come back as they were written', () => {
  const member = fc.record({
    name: fc.uint8Array({ minLength: 1 }).map((bytes) => nameOfBytes(Buffer.from(bytes))),
    time: fc.option(fc.integer({ min: -1e15, max: 4e15 }), { nil: undefined }),
    bits: fc.option(fc.nat(0o777), { nil: undefined }),
    bytes: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  });
  const holds = (members: BundleEntry[]) => {
    expect(readBundle(writeBundle(members))).toEqual(members);
  };
  fc.assert(fc.property(fc.array(member), holds), { seed: 1 });
});

test.each([
  '5\t\t\tshort\nabc',
  '1\t\t\tno line end',
  '0\t\t\t\n',
  'remove\t\t\tf\n',
  '0\t\t\tf\n'.repeat(65),
])('%j is no bundle', (text) =>
  expect(() => readBundle(Buffer.from(text))).toThrow('not a bundle'),
);

describe.each(['put', 'get'] as const)('%s', (verb) => {
  async function ends(files: Parameters<typeof scratch>[0] = FILES, serving: ServeOptions = {}) {
    const [source, destination] = [scratch(files), scratch()];
    const q = await startQ({}, serving, verb === 'put' ? destination : source);
    const copy = (options: TreeOptions = {}, url = q.url) =>
      verb === 'put' ? putTree(`${source}/`, url, options) : getTree(url, destination, options);
    return { source, destination, q, copy };
  }

  test.each([
    [{}, 'few'],
    [{ edition: 1980 }, 'few'],
    [{ compress: true }, 'few'],
    [{ verify: true }, 'many'],
    [{ noisy: true }, 'many'],
  ] as const)('with %j takes %s transfers, and the log has every file', async (options, count) => {
    const { source, destination, q, copy } = await ends();
    let offers = 0;
    const onTrace = (event: object) => void (offers += Number(/"SFT/.test(JSON.stringify(event))));
    const names: string[] = [];
    const onChange: TreeOptions['onChange'] = (change) =>
      change.action === 'copy' && names.push(change.result!.name);
    expect(await copy({ ...options, onTrace, onChange })).toMatchObject({
      files: 80,
      failures: [],
    });
    expect(contents(destination)).toEqual(contents(source));
    expect(offers < 30 ? 'few' : offers > 80 ? 'many' : offers).toBe(count);
    await q.finished(81);
    const logged = q.transfers().filter(({ file }) => file! in FILES);
    expect(logged.map(({ file, bytes, outcome }) => [file, bytes, outcome]).sort()).toEqual(
      names.map((name) => [name, FILES[name].length, 'complete']).sort(),
    );
  });

  test('goes on after cuts', async () => {
    const { source, destination, q, copy } = await ends();
    const proxy = await startProxy(q.port, ({ call: nth, offset, chunk }) =>
      nth < 2 && offset + chunk.length > 10_000 ? 'cut' : 'pass',
    );
    expect(await copy({}, proxy.url)).toMatchObject({ files: 80, failures: [] });
    expect([contents(destination), proxy.calls()]).toEqual([contents(source), 3]);
  });

  test('names the one file that needs a password, and copies the rest', async () => {
    const { source, destination, copy } = await ends({ a: 'a', b: 'b', c: 'c' });
    const served = verb === 'put' ? destination : source;
    fs.writeFileSync(join(served, 'b'), 'secret');
    const q = await startQ({}, { filePasswords: { b: 'key' } }, served);
    const { files, failures } = await copy({}, q.url);
    const guesses = q.transfers().filter(({ error }) => error?.code === failures[0].code);
    expect(guesses.map(({ file }) => file)).toEqual(['b']);
    expect([files, failures.map(({ message }) => message)]).toEqual([
      2,
      [expect.stringMatching(/ b: .*password/)],
    ]);
    expect(contents(destination)).toEqual({
      a: 'a',
      c: 'c',
      ...(verb === 'put' && { b: 'secret' }),
    });
  });

  test('gives a file that has grown since the listing as it is now', async () => {
    const { source, destination, copy } = await ends({ 'd/a': 'a', 'd/b': 'b', 'd/c': 'c' });
    const grown = noise(200_000);
    const onChange: TreeOptions['onChange'] = ({ action }) =>
      action === 'mkdir' && fs.writeFileSync(join(source, 'd/b'), grown);
    expect(await copy({ onChange })).toMatchObject({ files: 3, failures: [] });
    expect(fs.readFileSync(join(destination, 'd/b')).equals(grown)).toBe(true);
  });
});

test("a daemon's limit on size is for each file, not for their bundle", async () => {
  const q = await startQ({}, { limits: { fileSize: 1000 } });
  await putTree(`${scratch(FILES)}/`, q.url);
  await q.finished(81);
  expect(q.transfers().filter(({ error }) => error)).toEqual([]);
});

test("a bundle is held to a daemon's limits on size and on unfinished files", async () => {
  const files = { a: noise(600), b: noise(600), large: noise(1500) };
  for (const limits of [{ fileSize: 1000 }, { partialSpace: 1000 }]) {
    const served = scratch();
    const q = await startQ({}, { limits }, served);
    const { failures } = await putTree(`${scratch(files)}/`, q.url, { parallel: 1 });
    expect(failures.map(({ code }) => code)).toEqual(['TOO_BIG']);
    expect(Object.keys(contents(served))).toEqual(['a', 'b']);
  }
});

test('a file with a time beyond any calendar is listed all the same', () => {
  const entry = { name: 'f', kind: 'file', size: 2 ** 62, time: 1e24, bits: 0 } as const;
  expect(readTreeLine(treeLine(entry).slice(0, -1))).toMatchObject({ name: 'f', size: 2 ** 62 });
});

test('a server that stalls is not tried again with each bundle of directories', async () => {
  const [source, q] = [scratch(), await startQ()];
  for (let at = 0; at < 130; at++) fs.mkdirSync(join(source, `d${at}`));
  let stalls = 0;
  const proxy = await startProxy(q.port, ({ chunk }) =>
    chunk.includes('ask=bundle') && ++stalls ? 'stall' : 'pass',
  );
  const result = await putTree(`${source}/`, proxy.url, { timeout: 1, parallel: 1 });
  // Once to make them, and once to give them their times.
  expect([stalls, result.directories, result.failures]).toEqual([2, 130, []]);
});

describe('a bundle from another program', () => {
  async function offer(bundle: string, serving: ServeOptions = {}) {
    const outside = scratch({ 'served/kept': 'old' });
    fs.symlinkSync('..', join(outside, 'served/up'));
    const q = await startQ({}, serving, join(outside, 'served'));
    const before = fs.readdirSync(outside).concat(fs.readdirSync(q.directory));
    const peer = await call(q.port);
    peer.send(
      level0('SFT', [
        [0x01, 0x2a, 0x0003],
        [0x02, 0x2a, 0x1002],
        [0x0e, 0x22, 0],
        [0x80, 0x32, 'niftp1p ask=bundle'],
      ]),
    );
    if ((await peer.level0()).name === 'RPOS') {
      peer.send(level0('GO'), level1('SS'), level1('CS', 1), record(bundle), level1('ES'));
      await peer.level1();
      peer.socket.end(level0('STOP'));
    }
    await eventually(() => expect(q.events).not.toEqual([]));
    const { error } = q.events[0] as { error?: NiftpError };
    const after = fs.readdirSync(outside).concat(fs.readdirSync(q.directory));
    return [error?.code, String(q.read('kept')), after.filter((name) => !before.includes(name))];
  }

  test('is stored', async () => {
    expect(await offer('3\t\t\tkept\nnewmkdir\t\t\td/e\n')).toEqual([undefined, 'new', ['d']]);
  });

  test.each(['../f', 'up/f', '.niftp/f', '.niftp-door.kept.adding'])(
    'cannot reach %s',
    async (name) => {
      const refused = ['ACCESS_DENIED', 'old', []];
      expect(await offer(`3\t\t\tkept\nnew1\t\t\t${name}\nx`)).toEqual(refused);
      expect(await offer(`mkdir\t\t\t${name}\n`)).toEqual(refused);
    },
  );

  test.each([
    [{ write: false }, 'ACCESS_DENIED'],
    [{ limits: { fileSize: 2 } }, 'TOO_BIG'],
  ])('is refused by a daemon with %j', async (serving, code) => {
    expect(await offer('3\t\t\tkept\nnew', serving)).toEqual([code, 'old', []]);
  });
});

const AS_NOBODY = ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'];
const under = process.getuid?.() === 0 ? AS_NOBODY : [];

test.runIf(canRunUnder(under))(
  'a plain put is not passed by a read-only file of its size and time',
  async () => {
    const [source, served] = [scratch({ f: 'new' }), scratch({ f: 'old' })];
    for (const top of [source, served]) fs.utimesSync(join(top, 'f'), 1e9, 1e9);
    fs.chmodSync(served, 0o777);
    fs.chmodSync(join(served, 'f'), 0o444);
    const { url } = await startDaemon(served, ['--write'], { under });
    const { files, failures } = await putTree(join(source, 'f'), url, {
      filesOnly: true,
      preserve: true,
    });
    expect([files, failures.map(({ code }) => code)]).toEqual([0, ['ACCESS_DENIED']]);
  },
);
