/** `host:path`, through a real sshd on loopback with keys of the test's own. */
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { put } from '../../src/index.js';
import { MAIN, niftp } from '../support/command.js';
import { eventually, failure } from '../support/daemon.js';
import { scratch, scratchFile } from '../support/files.js';
import { contents, differences, FAKE_SSH, lacks, sampleTree } from './support.js';

const SSHD = '/usr/sbin/sshd';

/** Gives the options that lead to it as the host `box`. */
async function startSshd() {
  const [keys, home] = [scratch(), scratch()];
  const at = (name: string) => join(keys, name);
  for (const name of ['host', 'user'])
    execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', at(name)]);
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  // As root, sshd will not start without this, which its service would have made.
  if (process.getuid?.() === 0) mkdirSync('/run/sshd', { recursive: true });
  const write = (name: string, lines: string[]) => writeFileSync(at(name), `${lines.join('\n')}\n`);
  write('sshd_config', [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${at('host')}`,
    `AuthorizedKeysFile ${at('user.pub')}`,
    'AuthenticationMethods publickey',
    'StrictModes no',
    'PidFile none',
    `SetEnv HOME=${home}`,
    // The real home directory is left alone.
    `ForceCommand cd ${home} && eval "$SSH_ORIGINAL_COMMAND"`,
  ]);
  write('ssh_config', [
    'Host box',
    'HostName 127.0.0.1',
    `Port ${port}`,
    `IdentityFile ${at('user')}`,
    'IdentityAgent none',
    `UserKnownHostsFile ${at('known')}`,
    'StrictHostKeyChecking accept-new',
    'KexAlgorithms curve25519-sha256',
    'BatchMode yes',
    'LogLevel ERROR',
  ]);
  const sshd = spawn(SSHD, ['-D', '-e', '-f', at('sshd_config')]);
  onTestFinished(() => void sshd.kill());
  let log = '';
  sshd.stderr.on('data', (chunk) => (log += chunk));
  await eventually(() => expect(log).toContain('listening'));
  const ssh = ['--ssh', `ssh -F ${at('ssh_config')}`];
  return { home, port, ssh, way: [...ssh, '--remote-program', `${process.execPath} ${MAIN}`] };
}

describe.skipIf(lacks(SSHD, 'ssh', 'ssh-keygen', 'rsync'))('through sshd', () => {
  test('a tree goes there and back, under a name that a shell would run', async () => {
    const { home, port, way } = await startSshd();
    const [top, back, name] = [sampleTree(), scratch(), "-o it's $(touch ran); `touch ran`"];
    expect(await niftp(['put', '-a', ...way, top, `box:${name}`])).toMatchObject({ status: 0 });
    expect(differences(top, join(home, name, 'top'))).toEqual([]);
    const url = `niftp+ssh://box:${port}${home}/${name}/top`;
    expect(await niftp(['get', '-a', ...way, url, 'a:b'], { cwd: back })).toMatchObject({
      status: 0,
    });
    expect(differences(top, join(back, 'a:b/top'))).toEqual([]);
    expect(await niftp(['rm', '-r', ...way, `box:~/${name}`])).toMatchObject({ status: 0 });
    expect(contents(home)).toEqual({});
  });

  test('a host without niftp is said to lack it', async () => {
    const { ssh } = await startSshd();
    const { status, stderr } = await niftp(['ls', ...ssh, '--remote-program=no-niftp', 'box:']);
    expect([status, stderr]).toEqual([1, expect.stringContaining('not installed on box')]);
  });
});

test.each([
  [['a'], 'd', ['d', 'd/a', 'd/old']],
  [['a', 'b'], 'd', ['d', 'd/a', 'd/b', 'd/old']],
  [['a'], 'new', ['d', 'd/old', 'new']],
])('%j goes to host:%s as in scp', async (names, to, landed) => {
  const [here, home] = [scratch({ a: '', b: '' }), scratch({ 'd/old': '' })];
  const files = names.map((name) => join(here, name));
  await niftp(['cp', ...FAKE_SSH, ...files, `box:${to}`], { cwd: home, env: { HOME: home } });
  expect(Object.keys(contents(home))).toEqual(landed);
});

test.each(['-oProxyCommand=x:f', '-l@box:f', 'a$(b):f', 'niftp+ssh://-v/f', 'niftp+ssh://a%20b/f'])(
  '%s never reaches ssh',
  async (url) => {
    const sign = join(scratch(), 'ran');
    const error = await failure(put(scratchFile(''), url, { ssh: `touch ${sign}; true` }));
    expect([error.code, existsSync(sign)]).toEqual(['USAGE', false]);
  },
);
