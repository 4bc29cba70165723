import { once } from 'node:events';
import { copyFileSync, existsSync, readFileSync, renameSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { get, list, put } from '../../src/index.js';
import { readProxyHeader } from '../../src/transport/proxy-header.js';
import { certificate } from '../support/certificate.js';
import { niftp, startDaemon } from '../support/command.js';
import { eventually, failure, startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile, tree } from '../support/files.js';
import { bytes, call } from '../support/peer.js';
import { usersFile } from './with-users.js';

const V2 = '0d0a0d0a000d0a515549540a';
const HEADERS = [
  ['192.0.2.7', '"PROXY TCP4 192.0.2.7 192.0.2.1 5000 4747\r\n"'],
  ['2001:db8::7', '"PROXY TCP6 2001:db8::7 2001:db8::1 5000 4747\r\n"'],
  ['127.0.0.1', '"PROXY UNKNOWN\r\n"'],
  ['192.0.2.7', `${V2} 21 11 000F c0000207 c0000201 1388 128b 040000`],
  [
    '2001:db8::7',
    `${V2} 21 21 0024 20010db8${'0'.repeat(23)}7 20010db8${'0'.repeat(23)}1 1388 128b`,
  ],
  ['127.0.0.1', `${V2} 20 00 0000`],
];

/** A balancer on loopback that sends this header together with the caller's first bytes. */
async function balancer(url: string, header: Buffer) {
  const port = /:(\d+)\//.exec(url)![1];
  const server = createServer((near) =>
    near
      .on('error', () => undefined)
      .once('data', (first) => {
        const far = connect(Number(port), '127.0.0.1').on('error', () => near.destroy());
        far.write(Buffer.concat([header, first]));
        near.pipe(far).pipe(near);
      }),
  );
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return url.replace(port, String((server.address() as AddressInfo).port));
}

describe("HAProxy's header", () => {
  test.each(HEADERS)('names the caller %s, with TLS and without', async (caller, script) => {
    const tls = certificate();
    const q = await startQ({}, { tls, listen: ['proxy:127.0.0.1:0', 'proxy:tls:127.0.0.1:0'] });
    for (const [index, url] of q.server.urls.entries()) {
      await list(await balancer(url, bytes(script)), { ca: readFileSync(tls.cert) });
      expect(await q.finished(index + 1)).toMatchObject({ caller, outcome: 'complete' });
    }
  });

  test.each(HEADERS)('for %s is awaited to its end', (_, script) => {
    const header = bytes(script);
    for (let length = 1; length < header.length; length++)
      expect(readProxyHeader(header.subarray(0, length))).toBeUndefined();
  });

  test('is needed where it is expected, and not believed elsewhere', async () => {
    const [proxied, plain] = [await startQ({}, { proxyProtocol: true }), await startQ()];
    await failure(list(proxied.url, { retries: 0 }));
    expect(proxied.events).toMatchObject([{ text: expect.stringContaining('PROXY') }]);
    await failure(
      list(await balancer(plain.url, bytes(HEADERS[0][1])), { retries: 0, timeout: 1 }),
    );
    expect(JSON.stringify(plain.events)).not.toContain('192.0.2.7');
  });
});

test('one address cannot take every place', async () => {
  const q = await startQ({}, { proxyProtocol: true, limits: { connectionsPerAddress: 2 } });
  for (const peer of [await call(q.port), await call(q.port)]) peer.send(HEADERS[0][1]);
  const same = await failure(list(await balancer(q.url, bytes(HEADERS[0][1])), { retries: 0 }));
  expect(same).toMatchObject({
    code: 'UNAVAILABLE',
    message: expect.stringContaining('one address'),
  });
  expect(await list(await balancer(q.url, bytes(HEADERS[1][1])))).toEqual([]);
});

test("metrics count what happened, and hold no caller's text", async () => {
  const q = await startQ({}, { metrics: '127.0.0.1:0', users: usersFile('ann') });
  await put(scratchFile('12345', 'secret-name'), q.url.replace('//', '//ann@'), {
    password: 'ann-pw',
  });
  await failure(list(q.url.replace('//', '//mallory@'), { password: 'no' }));
  await q.finished(2);
  const text = await (await fetch(q.server.metricsUrl!)).text();
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'niftp_calls_total{outcome="taken"} 2',
      'niftp_transfers_total{mode="replace-or-make",outcome="complete"} 1',
      'niftp_bytes_total{direction="received"} 5',
      'niftp_failed_logins_total 1',
      'niftp_partial_bytes 0',
      'niftp_jobs_waiting 0',
    ]),
  );
  expect(text).not.toMatch(/secret-name|mallory|"ann"/);
  const statusOf = async (path) => (await fetch(new URL(path, q.server.metricsUrl))).status;
  expect([await statusOf('/health'), await statusOf('/other')]).toEqual([200, 404]);
});

test.each(['--listen', '--metrics'])('a port that is in use is blamed on %s', async (option) => {
  const taken = new URL((await startQ()).url).host;
  const { stderr } = await niftp(['serve', scratch(), '--listen', '127.0.0.1:0', option, taken]);
  expect(stderr).toContain(`already in use; choose another with ${option}`);
});

test('--metrics needs a port', async () => {
  const args = ['serve', scratch(), '--listen', '127.0.0.1:0', '--metrics', '127.0.0.1'];
  expect(await niftp(args)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('HOST:PORT'),
  });
});

test('SIGHUP takes up a new certificate, and reopens the log', async () => {
  const [old, fresh, log] = [certificate(), certificate(), join(scratch(), 'log')];
  const q = await startDaemon(scratch(), ['--cert', old.cert, '--key', old.key, '--log', log]);
  for (const part of ['cert', 'key']) copyFileSync(fresh[part], old[part]);
  renameSync(log, `${log}.1`);
  q.child.kill('SIGHUP');
  await eventually(() => expect(readFileSync(log, 'utf8')).toContain('reloaded the certificate'));
  expect(await list(q.url, { ca: readFileSync(fresh.cert) })).toEqual([]);
});

test('a missing handler is reported at the start', async () => {
  const { events } = await startQ({}, { jobs: { command: ['no-such-program'] } });
  expect(events).toMatchObject([
    { type: 'problem', text: expect.stringContaining('no-such-program') },
  ]);
});

test('partial files are listed and cleared, but an only copy just when forced', async () => {
  const q = await startQ({ plain: noise(300_000), precious: noise(300_000) });
  const directory = scratch();
  for (const name of ['plain', 'precious']) {
    const stop = new AbortController();
    const onProgress = ({ acknowledged }) => acknowledged > 0 && stop.abort();
    const options = {
      window: 2,
      signal: stop.signal,
      onProgress,
      destructive: name === 'precious',
    };
    await failure(get(q.url + name, directory, options));
  }
  const partials = async (...flags: string[]) =>
    (await niftp(['partials', directory, '--json', ...flags])).stdout
      .match(/.+/g)
      ?.map((line) => JSON.parse(line))
      .sort((a, b) => a.name.localeCompare(b.name));
  expect(await partials('--clear', '--older-than=1')).toBeUndefined();
  const found = await partials('--clear');
  expect(found).toMatchObject([
    { name: 'plain', isOnlyCopy: false, cleared: true },
    { name: 'precious', isOnlyCopy: true, cleared: false },
  ]);
  expect(found!.map(({ path }) => existsSync(path))).toEqual([false, true]);
  await partials('--clear', '--force');
  expect(tree(directory)).toEqual([]);
});
