import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { routeTo } from '../../src/client/route.js';
import { settingsFrom } from '../../src/client/options/settings.js';
import { get, list, put, serve, type CallOptions, type Notice } from '../../src/index.js';
import type { Link } from '../../src/session/interfaces.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { VirtualLine } from '../../src/simulator/virtual-line.js';
import { RateLimitedLink } from '../../src/transport/rate-limit.js';
import { brokenOff, LARGE, STEPWISE } from '../daemon/operator.js';
import { finish, virtualP, virtualQ } from '../daemon/virtual-ends.js';
import { certificate } from '../support/certificate.js';
import { MAIN, niftp, startDaemon } from '../support/command.js';
import { failure, startQ } from '../support/daemon.js';
import { scratch, scratchFile, tree } from '../support/files.js';
import { startProxy } from '../support/proxy.js';

const stdioCommand = (directory: string) =>
  `NODE_EXTRA_CA_CERTS= exec '${process.execPath}' '${MAIN}' serve --stdio --write '${directory}'`;

type Way = (directory: string) => Promise<{ url: string; options?: CallOptions }>;

describe.each<[string, Way]>([
  [
    'TLS',
    async (directory) => {
      const tls = certificate();
      const { url } = await startQ({}, { tls }, directory);
      expect(url).toMatch(/^niftps:/);
      return { url, options: { ca: readFileSync(tls.cert) } };
    },
  ],
  [
    'a Unix socket',
    (directory) => startQ({}, { listen: [`unix:${join(scratch(), 'a socket')}`] }, directory),
  ],
  [
    '--via and serve --stdio',
    async (directory) => ({ url: 'niftp://localhost/', options: { via: stdioCommand(directory) } }),
  ],
])('%s', (_, open) => {
  it('carries a put and a get, each broken off and resumed', async () => {
    const served = scratch();
    const { url, options } = await open(served);
    const [source, copy] = [scratchFile(LARGE), join(scratch(), 'copy')];
    const transfers = [
      [(more: CallOptions) => put(source, `${url}big`, more), join(served, 'big')],
      [(more: CallOptions) => get(`${url}big`, copy, more), copy],
    ] as const;
    for (const [transfer, result] of transfers) {
      expect((await failure(transfer({ ...options, ...brokenOff() }))).code).toBe('INTERRUPTED');
      expect(() => readFileSync(result)).toThrow('ENOENT');
      const { resumedAt } = await transfer({ ...options, ...STEPWISE });
      expect(resumedAt).toBeGreaterThanOrEqual(LARGE.length / 4);
      expect(readFileSync(result).equals(LARGE)).toBe(true);
    }
  });
});

describe('a TLS certificate', () => {
  it.each([
    ['that no known authority signed', 'IP:127.0.0.1', () => undefined],
    ['from another authority than --ca', 'IP:127.0.0.1', () => certificate().cert],
    ['for another host', 'DNS:other.invalid', (own: string) => own],
  ])('%s is refused before any SFT', async (_, name, authority) => {
    const tls = certificate(name);
    const q = await startQ({}, { tls });
    const file = authority(tls.cert);
    const error = await failure(list(q.url, { ca: file && readFileSync(file) }));
    expect(error).toMatchObject({ code: 'UNTRUSTED_PEER', retryable: false });
    expect(q.transfers()).toEqual([]);
  });

  it('is given with --cert and --key, trusted with --ca, and not served', async () => {
    const served = scratch({ plain: '' });
    const { cert, key } = certificate(undefined, served);
    const { url } = await startDaemon(served, ['--cert', cert, '--key', key]);
    expect(await niftp(['ls', url, '--ca', cert])).toMatchObject({ status: 0, stdout: 'plain\n' });
  });

  it('with the wrong key stops the daemon at its start', async () => {
    const tls = { cert: certificate().cert, key: certificate().key };
    const error = await failure(serve(scratch(), { listen: ['127.0.0.1:0'], tls }));
    expect(error.message).toMatch(/certificate and key/);
  });

  it('is never done without, by either end', async () => {
    const [plain, secure] = [await startQ(), await startQ({}, { tls: certificate() })];
    await failure(list(plain.url.replace('niftp:', 'niftps:'), { retries: 0 }));
    await failure(list(secure.url.replace('niftps:', 'niftp:'), { retries: 0 }));
    expect([...plain.transfers(), ...secure.transfers()]).toEqual([]);
  });
});

describe('a Unix socket', () => {
  it('is taken over from a daemon that was killed, but not from a living one', async () => {
    const listen = [`unix:${join(scratch(), 'socket')}`];
    const first = await startDaemon(scratch({ first: '' }), ['--listen', ...listen]);
    expect((await failure(serve(scratch(), { listen }))).message).toMatch(/in use/);
    expect(await list(first.url)).toMatchObject([{ name: 'first' }]);
    first.child.kill('SIGKILL');
    await first.ended;
    await startQ({ second: '' }, { listen });
    expect(await list(first.url)).toMatchObject([{ name: 'second' }]);
  });

  it('never takes the place of a file', async () => {
    const path = scratchFile('precious');
    await failure(serve(scratch(), { listen: [`unix:${path}`] }));
    expect(readFileSync(path, 'utf8')).toBe('precious');
  });

  it.each([
    ['missing/socket', /directory/],
    ['s'.repeat(120), /too long/],
  ])('that cannot be made is explained in words (%#)', async (name, reason) => {
    const directory = scratch();
    const starting = serve(scratch(), { listen: [`unix:${join(directory, name)}`] });
    expect((await failure(starting.then((server) => server.close()))).message).toMatch(reason);
    expect(tree(directory)).toEqual([]);
  });
});

describe('--via', () => {
  const hasSocat = spawnSync('socat', ['-V']).status === 0;

  it.runIf(hasSocat)('reaches a daemon on a serial line, which leaves without a word', async () => {
    const served = scratch();
    const script = scratchFile(stdioCommand(served));
    const via = `socat - 'EXEC:sh ${script},pty,rawer'`;
    const run = await niftp(['put', '--via', via, scratchFile(LARGE), 'niftp://localhost/big']);
    expect(run).toMatchObject({ status: 0, stderr: '' });
    expect(readFileSync(join(served, 'big')).equals(LARGE)).toBe(true);
  });

  it('reports a command that fails, by its status', async () => {
    const error = await failure(list('niftp://localhost/', { via: 'exit 3' }));
    expect(error.message).toMatch(/--via.*status 3/);
    expect(error.retryable).toBe(true);
  });

  it('does not invite a retry of a command that the shell cannot find', async () => {
    const error = await failure(list('niftp://localhost/', { via: 'no-such-command 2>&-' }));
    expect([error.message, error.retryable]).toEqual([expect.stringMatching(/status 127/), false]);
  });
});

describe('two daemons on one directory', () => {
  it.each([
    ['closed', 'cut'],
    ['half open', 'stall'],
  ] as const)('finish an append once, with the first call %s', async (_, verdict) => {
    const first = await startQ({ big: 'old' });
    const second = await startQ({}, {}, first.directory);
    const ports = [first.port, second.port];
    const balancer = await startProxy(
      () => ports.shift()!,
      ({ call, offset }) => (call === 0 && offset > LARGE.length / 2 ? verdict : 'pass'),
    );
    const [source, url] = [scratchFile(LARGE), `${balancer.url}big`];
    const broken = verdict === 'stall' ? brokenOff() : STEPWISE;
    await failure(put(source, url, { ...broken, mode: 'append' }));
    const { resumedAt } = await put(source, url, { ...STEPWISE, mode: 'append' });
    await Promise.all([first.server.close(), second.server.close()]);
    expect(resumedAt).toBeGreaterThanOrEqual(LARGE.length / 4);
    expect(second.transfers()).toMatchObject([{ outcome: 'complete' }]);
    expect(first.read('big').equals(Buffer.concat([Buffer.from('old'), LARGE]))).toBe(true);
    expect(tree(first.directory)).toEqual(['big']);
  });

  it.each([
    ['niftp', undefined],
    ['another program', ''],
  ])('finish a get by %s, unless the file has changed', async (_, specialOptions) => {
    const first = await startQ({ same: LARGE, changed: LARGE });
    const second = await startQ({}, {}, first.directory);
    let port = first.port;
    const { url } = await startProxy(() => port);
    const home = scratch();
    for (const name of ['same', 'changed'])
      await failure(get(url + name, home, { ...brokenOff(), specialOptions }));
    await first.server.close();
    port = second.port;
    writeFileSync(first.path('changed'), LARGE.toReversed());
    for (const name of ['same', 'changed']) {
      const { resumedAt } = await get(url + name, home, { ...STEPWISE, specialOptions });
      expect(resumedAt > 0).toBe(name === 'same');
      expect(readFileSync(join(home, name)).equals(first.read(name))).toBe(true);
    }
  });
});

describe('the warning about a password in clear', () => {
  // A route is only worked out here. Nothing is dialled or looked up.
  it.each<[string, CallOptions, boolean]>([
    ['niftp://ann@192.0.2.1/', { password: 'Hush' }, true],
    ['niftp+yb://ann@host.invalid/', { password: 'Hush' }, true],
    ['niftp://ann@[2001:db8::1]/', { password: 'Hush' }, true],
    ['niftp://ann@127.0.0.1.invalid/', { password: 'Hush' }, true],
    ['niftp://ann@localhost.invalid/', { password: 'Hush' }, true],
    ['niftp://host.invalid/', { account: 'physics', accountPassword: 'Hush' }, true],
    ['niftp://host.invalid/', { filePassword: 'Hush' }, true],
    ['niftp://ann@host.invalid/', {}, false],
    ['niftps://ann@host.invalid/', { password: 'Hush' }, false],
    ['niftp://ann@host.invalid/', { password: 'Hush', via: 'true' }, false],
    ['niftp://ann@127.0.0.1/', { password: 'Hush' }, false],
    ['niftp://ann@localhost/', { password: 'Hush' }, false],
    ['niftp://ann@[::1]/', { password: 'Hush' }, false],
    ['niftp+unix://ann@socket/', { password: 'Hush' }, false],
  ])('%s with %j: %s', (url, options, isDue) => {
    const notices: Notice[] = [];
    routeTo(url, settingsFrom({ ...options, onNotice: (notice) => notices.push(notice) }));
    expect(notices.map(({ kind }) => kind)).toEqual(isDue ? ['warning'] : []);
    expect(JSON.stringify(notices)).not.toContain('Hush');
  });
});

describe.each(['P', 'Q'])('a rate limit at %s', (side) => {
  it.each(['replace', 'read'] as const)('paces a %s, with no time-out', async (mode) => {
    const clock = new VirtualClock();
    const line = new VirtualLine(clock, { speed: 1e9, delay: 1 });
    const [p, q] = [virtualP(clock, LARGE), virtualQ(clock, LARGE)];
    const at = (end: string, link: Link) =>
      end === side ? new RateLimitedLink(link, 1024, clock) : link;
    const dial = () => {
      const [caller, called] = line.connect();
      void q.answer(at('Q', called));
      return at('P', caller);
    };
    const { seconds } = await finish(clock, p.transfer(mode, { timeout: 10, retries: 0 }, dial));
    expect(seconds).toBeGreaterThan(63);
    expect(seconds).toBeLessThan(68);
  });
});
