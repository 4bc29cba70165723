/** Real FTP clients, against the built command. */
import { execFile, spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Client } from 'basic-ftp';
import { describe, expect, onTestFinished, test } from 'vitest';
import { certificate } from '../support/certificate.js';
import { start } from '../support/command.js';
import { eventually, startQ } from '../support/daemon.js';
import { noise, scratch, tree } from '../support/files.js';

const missing = ['curl', 'lftp', 'tnftp'].filter((name) => spawnSync('which', [name]).status !== 0);
if (missing.length > 0)
  console.warn(`Skipped the gateway's tests with ${missing.join(', ')}: not installed`);

const CONTENT = noise(700_000);
const FILES = { 'up/a b': CONTENT, 'up/deep/b': 'b\n', 'up/deep/empty': '' };
const isWhole = (path: string) => readFileSync(path).equals(CONTENT);

describe.each([
  { name: 'passive' },
  { name: 'active over IPv6', host: '[::1]', isActive: true },
  { name: 'active over TLS', isActive: true, isSecure: true },
  {
    name: 'passive over IPv6 and TLS, to a 1980 host',
    host: '[::1]',
    isSecure: true,
    edition: '1980',
  },
])('$name', ({ host = '127.0.0.1', isActive, isSecure, edition = '1977' }) => {
  async function setUp() {
    const [q, cwd, home] = [await startQ(), scratch(FILES), scratch()];
    const { cert, key } = certificate('IP:127.0.0.1,IP:::1');
    const gateway = start(
      [
        'gateway',
        q.url,
        '--listen',
        `${host}:0`,
        '--edition',
        edition,
        '--cert',
        cert,
        '--key',
        key,
      ],
      {
        env: { XDG_STATE_HOME: home, TMPDIR: home },
      },
    );
    const [, url, port] = await eventually(() => [
      ...(/on (\S+:(\d+)\/)/.exec(gateway.stdout()) ?? expect.fail(gateway.stderr())),
    ]);
    const run = async (program: string, args: string[], input = '') => {
      const env = { PATH: process.env.PATH, HOME: cwd, LC_ALL: 'C.UTF-8' };
      const running = promisify(execFile)(program, args, { cwd, env, timeout: 25_000 });
      running.child.stdin.on('error', () => undefined).end(input);
      return (await running).stdout;
    };
    return { q, cwd, home, cert, url, port, run, gateway, address: host.replace(/[[\]]/g, '') };
  }

  // In active mode, curl 7.88 asks for PROT P and then sends its data in clear.
  test.skipIf(missing.includes('curl') || (isActive && isSecure))('curl', async () => {
    const { q, cwd, home, cert, url, run, gateway } = await setUp();
    const curl = (...args) =>
      run('curl', [
        '-sSg',
        ...(isActive ? ['-P', '-'] : []),
        ...(isSecure ? ['--ssl-reqd', '--cacert', cert] : []),
        ...args,
      ]);
    await curl('-T', 'up/a b', '--ftp-create-dirs', `${url}new/a`);
    expect(isWhole(q.path('new/a'))).toBe(true);
    writeFileSync(join(cwd, 'part'), CONTENT.subarray(0, 1000));
    await curl('-C', '-', '-o', 'part', `${url}new/a`);
    expect(isWhole(join(cwd, 'part'))).toBe(true);
    expect(await curl(`${url}new/`)).toMatch(/ 700000 .* a\n$/);
    await expect(curl(`${url}absent`)).rejects.toMatchObject({ code: 78 });
    expect(tree(home)).toEqual([]);
    gateway.child.kill('SIGTERM');
    expect(await gateway.ended).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('STOR /new/a: 226'),
    });
  });

  test.skipIf(missing.includes('lftp'))('lftp mirrors both ways', async () => {
    const { cwd, cert, url, run } = await setUp();
    const settings = `set net:max-retries 1; set ftp:passive-mode ${!isActive}; set ftp:auto-passive-mode no; set ssl:ca-file ${cert}; set ssl:check-hostname no; set ftp:ssl-allow ${!!isSecure}; set ftp:ssl-force ${!!isSecure}; set ftp:ssl-allow-anonymous yes`;
    await run('lftp', [
      '-c',
      `${settings}; open ${url} && mirror -R up there && mirror there back`,
    ]);
    expect(tree(join(cwd, 'back'))).toEqual(tree(join(cwd, 'up')));
    expect(isWhole(join(cwd, 'back/a b'))).toBe(true);
  });

  // It has no AUTH TLS.
  test.skipIf(missing.includes('tnftp'))('tnftp', async () => {
    const { q, cwd, address, port, run } = await setUp();
    const script =
      'mkdir d\ncd d\nput "up/a b" a\nrename a b\nget b back\nascii\nput up/deep/b t\ndir\nbye\n';
    const said = await run('tnftp', ['-a', isActive ? '-A' : '-p', address, port], script);
    expect(said).toMatch(/ 700000 .* b\n/);
    expect([isWhole(join(cwd, 'back')), String(q.read('d/t'))]).toEqual([true, 'b\n']);
  });

  test.skipIf(isActive)('basic-ftp', async () => {
    const { q, cwd, cert, address, port } = await setUp();
    const client = new Client();
    onTestFinished(() => client.close());
    await client.access({
      host: address,
      port: Number(port),
      secure: isSecure,
      secureOptions: { ca: readFileSync(cert) },
    });
    await client.uploadFromDir(join(cwd, 'up'), 'there');
    mkdirSync(join(cwd, 'back'));
    await client.downloadToDir(join(cwd, 'back'), 'there');
    expect(tree(join(cwd, 'back'))).toEqual(tree(join(cwd, 'up')));
    expect(isWhole(join(cwd, 'back/a b'))).toBe(true);
    await client.removeDir('there');
    expect(tree(q.directory)).not.toContain('there');
  });
});
