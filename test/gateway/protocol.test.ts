import { once } from 'node:events';
import { existsSync, readFileSync, utimesSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { withCrlf, withLf } from '../../src/gateway/line-ends.js';
import { certificate } from '../support/certificate.js';
import { niftp } from '../support/command.js';
import { eventually, startQ } from '../support/daemon.js';
import { noise, scratch } from '../support/files.js';
import { startProxy } from '../support/proxy.js';
import { dial, gatewayTo, logIn, talkOver } from './support.js';

async function setUp(files = {}, options = {}, served = {}) {
  const q = await startQ(files, served);
  const { port } = await gatewayTo(q.url, options);
  return { q, port, ftp: await logIn(port) };
}

describe('files', () => {
  test('an offset is read when the transfer begins, and lasts for that one', async () => {
    const { q, ftp } = await setUp({ a: '0123456789' });
    const data = await ftp.passive();
    await ftp.say('REST 4');
    expect(await ftp.read('RETR a', data)).toBe('456789');
    expect(await ftp.write('STOR a', 'new')).toMatch(/^226/);
    await ftp.say('REST 3');
    expect(await ftp.write('STOR a', 'er')).toMatch(/^226/);
    await ftp.say('REST 1');
    expect(await ftp.write('STOR a', 'x')).toMatch(/^554/);
    expect(await ftp.write('APPE a', '!')).toMatch(/^226/);
    expect(String(q.read('a'))).toBe('newer!');
    await ftp.say('REST 7');
    expect(await ftp.read('RETR a')).toMatch(/^554/);
  });

  test('TYPE A has CRLF on the line only', async () => {
    const { q, ftp } = await setUp();
    await ftp.say('TYPE A');
    await ftp.write('STOR t', 'één\r\n\r\ntwo\r\n');
    expect(String(q.read('t'))).toBe('één\n\ntwo\n');
    expect(await ftp.read('RETR t')).toBe('één\r\n\r\ntwo\r\n');
    expect(await ftp.code('SIZE t')).toBe(504);
    await ftp.write('STOR t', Buffer.from('caf\xe9\r\na\rb\r', 'latin1'));
    expect(q.read('t').toString('latin1')).toBe('caf\xe9\na\rb\r');
  });

  test('a CRLF that two chunks share is converted once', async () => {
    const chunks = ['a\r', '\nb\n'].map((text) => Buffer.from(text));
    expect(String(await buffer(withLf(Readable.from(chunks))))).toBe('a\nb\n');
    expect(chunks.map(withCrlf()).join('')).toBe('a\r\nb\r\n');
  });

  test('a name that nothing has is listed as a pattern', async () => {
    const { ftp } = await setUp({
      'd/a.txt': '',
      'd/b.log': '',
      'd/(c).txt': '',
      'e/*': '',
      'e/f': '',
    });
    expect(await ftp.read('NLST d/*.txt')).toBe('d/(c).txt\r\nd/a.txt\r\n');
    expect(await ftp.read('NLST d/(c)*')).toBe('d/(c).txt\r\n');
    expect(await ftp.read('NLST e/*')).toBe('e/*\r\n');
    expect(await ftp.read('NLST d/*.c')).toMatch(/^550/);
    expect(await ftp.read('NLST *a*a*a*a')).toMatch(/^501/);
    expect(await ftp.say('STAT d/?.log')).toMatch(/^213-.*\r\n -rw.* b\.log\r\n213 End$/);
  });

  test("a refusal gives the reason, and not the host's URL or advice about options", async () => {
    const { ftp } = await setUp();
    expect(await ftp.write('STOR absent/a', '')).toMatch(/^550 [^:;]* no such directory$/);
  });

  test.each([
    ['a close_notify', (data) => data.end(), 226],
    ['a reset', (_, raw) => raw.resetAndDestroy(), 426],
    ['a cut', (data) => data.destroy(), 426],
  ])('an upload by TLS that ends in %s', async (_, end, code) => {
    const [cert, key] = Object.values(certificate()).map((path) => readFileSync(path));
    const { q, ftp: plain } = await setUp({ a: 'old' }, { tls: { cert, key } });
    const secured = (socket) =>
      connectTls({ socket, host: '127.0.0.1', ca: cert }).on('error', () => undefined);
    await plain.say('AUTH TLS');
    const ftp = talkOver(secured(plain.socket));
    for (const line of ['USER anonymous', 'PASS x', 'TYPE I', 'PROT P']) await ftp.say(line);
    const raw = await ftp.passive();
    const data = secured(raw).resume();
    expect(await ftp.code('STOR a')).toBe(150);
    await new Promise((resolve) => data.write(noise(1_000_000), resolve));
    end(data, raw);
    expect(parseInt(await ftp.next())).toBe(code);
    await q.server.close();
    expect(q.read('a').length).toBe(code === 226 ? 1_000_000 : 3);
  });

  test('names are made, described, renamed and removed', async () => {
    const { q, ftp } = await setUp({ 'é 100%25 #$&': 'abc', empty: '' });
    utimesSync(q.path('é 100%25 #$&'), 0, new Date('2001-02-03T04:05:06Z'));
    expect(await ftp.say('MKD say "d"')).toMatch(/^257 "\/say ""d"""/);
    expect(await ftp.code('MKD d')).toBe(257);
    expect(await ftp.code('RNTO x')).toBe(503);
    await ftp.say('RNFR empty');
    expect(await ftp.code('RNTO d')).toBe(553);
    await ftp.say('RNFR é 100%25 #$&');
    expect(await ftp.code('RNTO d/f')).toBe(250);
    expect(await ftp.say('MDTM d/f')).toBe('213 20010203040506');
    expect(await ftp.say('SIZE /d/f')).toBe('213 3');
    expect(await ftp.read('LIST -a /d')).toMatch(/^-\S+ 1 ftp ftp +3 Feb 03 {2}2001 f\r\n$/);
    expect(await ftp.read('NLST d')).toBe('d/f\r\n');
    expect(await ftp.read('MLSD d')).toBe('type=file;size=3;modify=20010203040506; f\r\n');
    expect(await ftp.say('OPTS MLST size;unique;')).toBe('200 MLST OPTS size;');
    expect(await ftp.say('MLST d/f')).toContain('\r\n size=3; /d/f\r\n');
    expect(await ftp.read('RETR empty')).toBe('');
    expect(await ftp.read('RETR absent')).toMatch(/^550 .*no such file/);
    for (const [line, code] of [
      ['CWD empty', 550],
      ['RMD d', 550],
      ['DELE d', 550],
      ['DELE d/f', 250],
      ['RMD d', 250],
    ])
      expect([line, await ftp.code(line)]).toEqual([line, code]);
  });

  test('no path leads above the URL, and no name adds a line', async () => {
    const q = await startQ({ secret: 's', 'pub/a\r\n226 b': 'odd' });
    const ftp = await logIn((await gatewayTo(`${q.url}pub`)).port);
    for (const name of [
      '../secret',
      '/../secret',
      '%2E%2E/secret',
      '..%2Fsecret%0A',
      '%FF%2F..%2F..%2Fsecret',
    ])
      expect(await ftp.read(`RETR ${name}`)).toMatch(/^55\d [^\n]*$/);
    const listed = await ftp.read('NLST');
    expect(listed).toMatch(/^[^\r\n]+\r\n$/);
    expect(await ftp.read(`RETR ${listed.trim()}`)).toBe('odd');
  });

  test.each([
    [
      'ABOR',
      (ftp, data) => (ftp.socket.write(Buffer.from('\xff\xf4\xf2ABOR\r', 'latin1')), data.end()),
    ],
    ['a reset', (_, data) => data.resetAndDestroy()],
    ['a client that dies', (ftp, data) => (ftp.socket.destroy(), data.end())],
  ])('an upload that ends in %s is not published', async (how, end) => {
    const { q, ftp } = await setUp({ a: 'old' });
    const data = await ftp.passive();
    data.write(noise(300_000));
    expect(await ftp.code('STOR a')).toBe(150);
    end(ftp, data);
    if (!ftp.socket.destroyed) expect(await ftp.next()).toMatch(/^426/);
    if (how === 'ABOR') expect(await ftp.next()).toMatch(/^226/);
    await q.server.close();
    expect(String(q.read('a'))).toBe('old');
  });

  test('ABOR ends a download that nobody reads, and the session goes on', async () => {
    const { ftp } = await setUp({ big: Buffer.alloc(30e6), a: 'a' });
    await ftp.passive();
    expect(await ftp.code('RETR big')).toBe(150);
    expect([await ftp.code('ABOR'), parseInt(await ftp.next())]).toEqual([426, 226]);
    expect(await ftp.read('RETR a')).toBe('a');
  });

  test('a break behind the gateway is mended unnoticed, both ways', async () => {
    const q = await startQ();
    const cuts = new Set();
    const proxy = await startProxy(q.port, ({ from, offset }) =>
      offset > 500_000 && !cuts.has(from) && cuts.add(from) ? 'cut' : 'pass',
    );
    const ftp = await logIn((await gatewayTo(proxy.url)).port);
    const content = noise(1_000_000).toString('hex');
    expect(await ftp.write('STOR a', content)).toMatch(/^226/);
    expect(String(q.read('a')) === content).toBe(true);
    expect((await ftp.read('RETR a')) === content).toBe(true);
    expect(cuts.size).toBe(2);
  });
});

describe('the host decides', () => {
  test('who may log in, and what they may do', async () => {
    const users = join(scratch(), 'users');
    await niftp(['passwd', users, 'ops'], { input: 'right\n' });
    const q = await startQ({}, { users, write: undefined });
    const ftp = talkOver(await dial((await gatewayTo(q.url)).port));
    await ftp.next();
    expect(await ftp.say('FEAT')).toContain(' MLST type*;');
    expect(await ftp.code('PWD')).toBe(530);
    for (const [user, password, code] of [
      ['anonymous', 'x', 530],
      ['ops', 'right', 230],
      ['ops', 'wrong', 530],
      ['ops', '', 421],
    ]) {
      await ftp.say(`USER ${user}`);
      expect(await ftp.code(`PASS ${password}`)).toBe(code);
    }
  });

  test('that nothing may be written', async () => {
    const { q, ftp } = await setUp({ a: 'a' }, {}, { write: false });
    expect(await ftp.write('STOR b', 'b')).toMatch(/^550/);
    expect([await ftp.code('DELE a'), await ftp.code('MKD d')]).toEqual([550, 550]);
    expect([existsSync(q.path('a')), existsSync(q.path('b'))]).toEqual([true, false]);
  });

  test('and FEAT offers only what it can do', async () => {
    const { ftp } = await setUp({ 'd/a': 'abc' }, { call: { edition: 1980, specialOptions: '' } });
    expect(await ftp.say('FEAT')).not.toMatch(/SIZE|MDTM|MLST|AUTH/);
    for (const line of ['SIZE a', 'MKD e', 'RNFR d'])
      expect(await ftp.say(line)).toMatch(/^502 .*cannot/);
    expect(await ftp.code('CWD d')).toBe(250);
    await ftp.say('REST 1');
    expect(await ftp.read('RETR a')).toBe('bc');
  });
});

describe('data connections', () => {
  test.each([
    ['127.0.0.1', '4,4,127,0,0,1'],
    ['::1', `6,16,${'0,'.repeat(15)}1`],
  ])('LPRT and LPSV on %s', async (host, numbers) => {
    const q = await startQ({ a: 'a' });
    const ftp = await logIn((await gatewayTo(q.url, { listen: [{ host, port: 0 }] })).port, {
      host,
    });
    const [, named, high, low] = /^228 .*\((.*),2,(\d+),(\d+)\)/.exec(await ftp.say('LPSV'));
    expect(named).toBe(numbers);
    expect(await ftp.read('RETR a', await dial(high * 256 + Number(low), { host }))).toBe('a');
    const server = createServer();
    onTestFinished(() => void server.close());
    await once(server.listen(0, host), 'listening');
    const { port } = server.address();
    const got = once(server, 'connection').then(([socket]) => text(socket));
    expect(await ftp.code(`LPRT ${numbers},2,${port >> 8},${port & 255}`)).toBe(200);
    await ftp.say('RETR a');
    expect(await got).toBe('a');
    expect(await ftp.next()).toMatch(/^226/);
    expect(await ftp.code('LPRT 5,1,1,1,1')).toBe(521);
  });

  test("only the client's own address will do, and no privileged port", async () => {
    const { ftp } = await setUp({ a: 'a' });
    for (const line of ['PORT 127,0,0,2,200,0', 'PORT 127,0,0,1,3,255', 'EPRT |1|127.0.0.1|25|'])
      expect(await ftp.code(line)).toBe(504);
    expect(await ftp.code('RETR a')).toBe(425);
    const [, high, low] = /^227 .*\(127,0,0,1,(\d+),(\d+)\)$/.exec(await ftp.say('PASV'));
    const port = high * 256 + Number(low);
    expect(await text(await dial(port, { localAddress: '127.0.0.2' }))).toBe('');
    expect(await ftp.read('RETR a', await dial(port))).toBe('a');
  });

  test('an SPSV identifier serves once, for its client, even when the gateway is full', async () => {
    const { ftp, port } = await setUp({ a: 'abc' }, { limits: { sessionsPerAddress: 1 } });
    expect(await text(await dial(port))).toMatch(/^421/);
    const [, identifier] = /^227 [^()]*\(([^():]{1,32})\)$/.exec(await ftp.say('SPSV'));
    const quote = async (options) => {
      const socket = await dial(port, options);
      socket.write(`SPDT ${identifier}\r\n`);
      return socket;
    };
    expect(await text(await quote({ localAddress: '127.0.0.2' }))).toMatch(/^220.*\r\n504 .*\r\n$/);
    expect(await ftp.read('RETR a', await quote({}))).toMatch(/^220.*\r\n200 DATA\r\nabc$/);
    await ftp.say('SPSV');
    expect(await text(await quote({}))).toMatch(/\r\n504 /);
  });
});

describe('limits', () => {
  test('on a line, on logging in and on idling', async () => {
    const { ftp, port } = await setUp({}, { limits: { idleSeconds: 3, connectSeconds: 2 } });
    const [long, silent] = [await dial(port), await dial(port)];
    long.write('x'.repeat(9000));
    expect(await text(long)).toMatch(/421 .*too long/);
    expect(await text(silent)).toMatch(/421 .*no login/);
    expect(await ftp.next()).toMatch(/^421 .*idle/);
    await eventually(() => expect(ftp.socket.closed).toBe(true));
  });

  test('TLS can be required, and nothing sent before it counts after it', async () => {
    const [cert, key] = Object.values(certificate()).map((path) => readFileSync(path));
    const { ftp } = await setUp({}, { tls: { cert, key }, requireTls: true });
    expect(await ftp.code('USER anonymous')).toBe(530);
    expect(await ftp.code('AUTH TLS\r\nUSER anonymous')).toBe(234);
    const secure = talkOver(
      connectTls({ socket: ftp.socket, host: '127.0.0.1', ca: cert }).on('error', () => undefined),
    );
    expect(await secure.code('PASS x')).toBe(503);
    await secure.say('USER anonymous');
    await secure.say('PASS x');
    expect(await secure.code('LIST')).toBe(521);
  });
});
