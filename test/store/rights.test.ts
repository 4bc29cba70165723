/** What a file has besides its bytes. */
import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, chownSync, linkSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { get, put } from '../../src/index.js';
import { realDisk } from '../../src/store/real-host.js';
import { usersFile } from '../daemon/operator.js';
import { canRunUnder, niftp, startDaemon } from '../support/command.js';
import { failure, startQ } from '../support/daemon.js';
import { scratch, scratchFile } from '../support/files.js';

const [USER, TEAM, OTHER] = [4711, 2345, 999];
const AS_USER = ['setpriv', `--reuid=${USER}`, `--regid=${USER}`, `--groups=${TEAM}`];

const works = (...command: string[]) => spawnSync(command[0], command.slice(1)).status === 0;

/** A directory of the user's, with one file in it. */
function homeWith(uid: number, gid: number, mode: number) {
  const path = scratchFile('old');
  chownSync(dirname(path), USER, USER);
  chownSync(path, uid, gid);
  chmodSync(path, mode);
  return path;
}

async function servedByUser(path: string) {
  return `${(await startDaemon(dirname(path), undefined, { under: AS_USER })).url}file`;
}

describe.runIf(canRunUnder(AS_USER))('a daemon that is not root', () => {
  test.each([
    ['its own read-only file', USER, 0o444],
    ["another user's file", OTHER, 0o644],
  ])('does not write to %s', async (_, uid, mode) => {
    const path = homeWith(uid, uid, mode);
    const url = await servedByUser(path);
    for (const mode of ['replace', 'append'] as const)
      expect((await failure(put(scratchFile('new'), url, { mode }))).code).toBe('ACCESS_DENIED');
    expect([readFileSync(path, 'utf8'), statSync(path).uid]).toEqual(['old', uid]);
  });

  test.each([
    ['keeps a group that it is in', OTHER, TEAM, 0o660, TEAM, 0o660],
    ['gives a new group no more than others had', USER, OTHER, 0o664, USER, 0o644],
    ['gives others no more than the old group had', USER, OTHER, 0o604, USER, 0o600],
  ])('%s', async (_, uid, gid, mode, newGid, newMode) => {
    const path = homeWith(uid, gid, mode);
    await put(scratchFile('new'), await servedByUser(path));
    expect(statSync(path)).toMatchObject({ gid: newGid, mode: 0o100000 | newMode });
  });

  test('names the directory, when that is what it cannot write to', async () => {
    const path = homeWith(USER, USER, 0o666);
    chmodSync(dirname(path), 0o555);
    const { message } = await failure(put(scratchFile('new'), await servedByUser(path)));
    expect(message).toMatch(/denied in its directory.*; make the directory writable/);
  });

  test('has its like in a get, which leaves a read-only local file alone', async () => {
    const q = await startQ({ file: 'new' });
    const path = homeWith(USER, USER, 0o444);
    const { status, stderr } = await niftp(['get', `${q.url}file`, path], { under: AS_USER });
    expect([status, readFileSync(path, 'utf8')]).toEqual([1, 'old']);
    expect(stderr).toContain('permission is denied to write to that file');
  });
});

describe('a replaced file', () => {
  const aclOf = (path: string) => String(execFileSync('getfacl', ['-cnp', path]));

  test.for(['put', 'get'])('keeps its ACL and attributes, in a %s', async (way, { skip }) => {
    const q = await startQ({ file: 'there' });
    const here = scratchFile('here');
    const path = way === 'put' ? q.path('file') : here;
    chmodSync(path, 0o600);
    if (!works('setfacl', '-m', `u:${OTHER}:rw`, path)) skip('ACLs cannot be set here');
    if (!works('setfattr', '-n', 'user.origin', '-v', 'tape', path)) skip('no attributes here');
    const before = aclOf(path);
    await (way === 'put' ? put(here, `${q.url}file`) : get(`${q.url}file`, here));
    expect(readFileSync(here, 'utf8')).toBe(String(q.read('file')));
    expect(aclOf(path)).toBe(before);
    expect(String(execFileSync('getfattr', ['--absolute-names', '-d', path]))).toContain('"tape"');
  });

  test("does not gain its directory's default ACL", async ({ skip }) => {
    const q = await startQ({ file: 'old' });
    chmodSync(q.path('file'), 0o640);
    if (!works('setfacl', '-dm', `u:${OTHER}:rw`, q.directory)) skip('ACLs cannot be set here');
    const before = aclOf(q.path('file'));
    await put(scratchFile('new'), `${q.url}file`);
    expect(aclOf(q.path('file'))).toBe(before);
  });
});

test.runIf(canRunUnder(['unshare', '--mount']))('a mount point is named as the cause', async () => {
  const [directory, real] = [scratch({ file: '' }), scratchFile('old')];
  const mounting = `mount --bind ${real} ${directory}/file && exec "$@"`;
  const under = ['unshare', '--mount', 'sh', '-c', mounting, 'sh'];
  const url = `${(await startDaemon(directory, undefined, { under })).url}file`;
  expect((await failure(put(scratchFile('new'), url))).message).toMatch(
    /is a mount point.*; mount its directory instead/,
  );
  await put(scratchFile('+'), url, { mode: 'append' });
  expect(readFileSync(real, 'utf8')).toBe('old+');
});

describe("the daemon's own files are known by identity", () => {
  async function guarded() {
    const directory = scratch({ 'job.sh': 'cat', 'secret.txt': 'secret', 'state/note': '' });
    const options = {
      users: await usersFile({ ann: '' }, join(directory, 'users.toml')),
      anonymous: 'write' as const,
      jobs: { command: ['./job.sh'], directory },
      filePasswords: { 'secret.txt': 'sesame' },
      stateDirectory: join(directory, 'state'),
      hide: [join(directory, 'later.log')],
    };
    return startQ({}, options, directory);
  }

  async function codesFor(url: string, names: string[]) {
    const attempts = names.flatMap((name) => [
      get(url + name, join(scratch(), 'copy')),
      put(scratchFile('mine'), url + name),
    ]);
    return new Set((await Promise.all(attempts.map(failure))).map(({ code }) => code));
  }

  test('on a volume that ignores case', async () => {
    const q = await guarded();
    const fold = (path: string) =>
      path.startsWith(q.directory)
        ? q.directory + path.slice(q.directory.length).toLowerCase()
        : path;
    const { facts, open, realPath } = realDisk;
    const spies = [
      vi.spyOn(realDisk, 'facts').mockImplementation((path) => facts(fold(path))),
      vi.spyOn(realDisk, 'open').mockImplementation((path, ...rest) => open(fold(path), ...rest)),
      vi.spyOn(realDisk, 'realPath').mockImplementation((at) => realPath(fold(at)).then(() => at)),
    ];
    onTestFinished(() => spies.forEach((spy) => spy.mockRestore()));
    const names = ['USERS.TOML', 'JOB.SH', 'Secret.txt', 'STATE/note', 'Later.LOG', '.NIFTP-x'];
    expect(await codesFor(q.url, names)).toEqual(new Set(['ACCESS_DENIED']));
  });

  test('through a hard link', async () => {
    const q = await guarded();
    const names = ['users.toml', 'job.sh', 'secret.txt'].map((name) => {
      linkSync(q.path(name), q.path(`twin-${name}`));
      return `twin-${name}`;
    });
    expect(await codesFor(q.url, names)).toEqual(new Set(['ACCESS_DENIED']));
  });
});
