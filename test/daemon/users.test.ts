import { chmodSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { openLog } from '../../src/daemon/listen/log.js';
import { readUsers } from '../../src/daemon/access/users-file.js';
import { get, list, put, traceLine, type PutOptions } from '../../src/index.js';
import { niftp } from '../support/command.js';
import { failure, startQ } from '../support/daemon.js';
import { scratch, scratchFile, tree } from '../support/files.js';
import { call, level0, type Param } from '../support/peer.js';
import {
  filesIn,
  LARGE,
  passwordOf,
  putPart,
  READ,
  REPLACE_OR_MAKE,
  sft,
  STATE,
  STEPWISE,
  urlFor,
  usersFile,
} from './operator.js';

const as = (user: string) => ({ password: passwordOf(user), retries: 0 });
const [USERNAME, PASSWORD, FILE_PASSWORD, ACCOUNT_PASSWORD] = [0x42, 0x44, 0x45, 0x4b];

describe('niftp passwd', () => {
  it('makes a private file of scrypt hashes, whose user may read and write', async () => {
    const users = join(scratch(), 'users');
    expect((await niftp(['passwd', users, 'ann'], { input: 'open sesame\r\n' })).status).toBe(0);
    expect(statSync(users).mode & 0o777).toBe(0o600);
    expect(readFileSync(users, 'utf8')).toContain('scrypt');
    expect(readFileSync(users, 'utf8')).not.toContain('sesame');
    const q = await startQ({}, { users, write: false });
    const options = { password: 'open sesame' };
    await put(scratchFile('text'), `${urlFor('ann', q.url)}new`, options);
    expect(await list(urlFor('ann', q.url), options)).toMatchObject([{ name: 'new', size: 4 }]);
  });

  it("changes one password, and keeps that user's limits and the other users", async () => {
    const users = await usersFile({ ann: 'directory = "a"\nread_only = true', bob: '' });
    chmodSync(users, 0o644);
    const before = await readUsers(users);
    await niftp(['passwd', users, 'ann'], { input: 'another\n' });
    const after = await readUsers(users);
    expect(after.get('bob')).toEqual(before.get('bob'));
    expect(after.get('ann')).toMatchObject({ directory: 'a', readOnly: true });
    expect(after.get('ann')?.password).not.toBe(before.get('ann')?.password);
    expect(statSync(users).mode & 0o777).toBe(0o600);
  });

  it.each([
    ['an empty password', 'format = 1\n', '\n'],
    ['a file that is not a users file', 'root:x:0:0::/root:/bin/sh\n', 'secret\n'],
  ])('leaves the file alone, given %s', async (_, content, input) => {
    const users = scratchFile(content);
    expect((await niftp(['passwd', users, 'ann'], { input })).status).toBe(2);
    expect(readFileSync(users, 'utf8')).toBe(content);
  });
});

describe('a users file of the first release', () => {
  // Operators have files like this one. Never change it: add another.
  const FIRST_RELEASE = `format = 1

[users.ann]
password = "scrypt$14$8$1$c2FsdC1vZi10aGUtZWFydA$5NAvoZBBOC_5MV2rJ1Tj976UDgUhZ4YcyTM9XGWVNaU"

[users."zoë"]
password = "scrypt$12$8$1$cGVwcGVyLWFuZC1zYWx0IQ$5B1TXdsWyMs6r4GCaiXXhXmlH8tX6BYDzJY24QifwZo"
directory = "pub"
read_only = true
`;

  it('still lets its users in, with their limits', async () => {
    const q = await startQ({ 'pub/notice': '' }, { users: scratchFile(FIRST_RELEASE) });
    const source = scratchFile('text');
    await put(source, `${urlFor('ann', q.url)}new`, { password: 'correct horse' });
    const [url, options] = [urlFor('zoë', q.url), { password: 'pâté 1977' }];
    expect(await list(url, options)).toMatchObject([{ name: 'notice' }]);
    expect(await list(url, { password: options.password.normalize('NFD') })).toHaveLength(1);
    expect(await failure(put(source, `${url}new`, options))).toMatchObject({ state: 0x1012 });
  });
});

describe('a user', () => {
  it('with a directory sees that and nothing else', async () => {
    const users = await usersFile({ ann: 'directory = "ann"' });
    const q = await startQ({ 'ann/mine': '', 'anna/hers': '', top: '' }, { users });
    const url = urlFor('ann', q.url);
    await put(scratchFile('text'), `${url}new`, as('ann'));
    expect(q.read('ann/new').toString()).toBe('text');
    expect((await list(url, as('ann'))).map(({ name }) => name)).toEqual(['mine', 'new']);
    for (const name of ['../top', '../anna/hers'])
      expect(await failure(get(url + name, scratch(), as('ann')))).toMatchObject({ state: 0x1012 });
  });

  it('whose directory is missing does not get the served one instead', async () => {
    const q = await startQ({ top: '' }, { users: await usersFile({ ann: 'directory = "gone"' }) });
    expect((await failure(list(urlFor('ann', q.url), as('ann')))).message).toMatch(/directory/);
  });

  it('who may only read is refused every mode that changes anything', async () => {
    const q = await startQ(
      { old: 'text' },
      { users: await usersFile({ ann: 'read_only = true' }) },
    );
    const modes = [1, 2, 3, 4, 5, 0x2001, 0x4001, 0x8001, 0x8004, 0xa001, 0xc001, READ];
    const states = [];
    for (const mode of modes) {
      const peer = await call(q.port);
      peer.send(sft(mode, 'old', [USERNAME, 0x3a, 'ann'], [PASSWORD, 0x3a, passwordOf('ann')]));
      const reply = await peer.level0();
      states.push(reply.name === 'RPOS' ? 'granted' : reply.value(STATE));
      peer.socket.destroy();
    }
    expect(states).toEqual(modes.map((mode) => (mode === READ ? 'granted' : 0x1012)));
    await q.finished(modes.length);
    expect(tree(q.directory)).toEqual(['old']);
  });
});

describe('a caller without a name', () => {
  it.each([
    [undefined, 0x1015, 0x1015],
    ['read', 'done', 0x1012],
    ['write', 'done', 'done'],
  ] as const)('under anonymous = %s', async (anonymous, ...expected) => {
    const q = await startQ({}, { users: await usersFile({ ann: '' }), write: true, anonymous });
    const attempts = [list(q.url), put(scratchFile('text'), q.url)];
    const outcomes = attempts.map((work) => work.then(() => 'done').catch(({ state }) => state));
    expect(await Promise.all(outcomes)).toEqual(expected);
  });

  it('is not told that --write is missing when a name is what it lacks', async () => {
    const q = await startQ({}, { users: await usersFile({ ann: '' }), anonymous: 'read' });
    expect((await failure(put(scratchFile('text'), q.url))).message).not.toContain('--write');
  });
});

describe('a password', () => {
  it('is checked again when a transfer is resumed, and a wrong one spoils nothing', async () => {
    const q = await startQ({}, { users: await usersFile({ ann: '' }) });
    const [source, url] = [scratchFile(LARGE), `${urlFor('ann', q.url)}big`];
    await putPart(q, source, url, as('ann'));
    const error = await failure(put(source, url, { ...STEPWISE, password: 'wrong' }));
    expect(error.state).toBe(0x1016);
    expect((await put(source, url, { ...STEPWISE, ...as('ann') })).resumedAt).toBeGreaterThan(0);
    expect(q.read('big').equals(LARGE)).toBe(true);
  });

  it('that once worked stops working when the users are reloaded', async () => {
    const users = await usersFile({ ann: '' });
    const q = await startQ({}, { users });
    await list(urlFor('ann', q.url), as('ann'));
    await usersFile({ bob: '' }, users);
    await q.server.reload();
    expect(await failure(list(urlFor('ann', q.url), as('ann')))).toMatchObject({ state: 0x1016 });
  });

  it.each([1977, 1980] as const)('is in no log, trace, capture or note (%i)', async (edition) => {
    const seen: string[] = [];
    const logFile = join(scratch(), 'log');
    const log = await openLog({ file: logFile, level: 'info' });
    const q = await startQ(
      {},
      {
        users: await usersFile({ ann: '' }),
        accounts: { physics: { password: 'account-Hush' } },
        filePasswords: { big: 'file-Hush' },
        onTrace: (event) => seen.push(traceLine(event)),
      },
    );
    const options: PutOptions = {
      ...as('ann'),
      edition,
      account: 'physics',
      accountPassword: 'account-Hush',
      filePassword: 'file-Hush',
      onTrace: (event) => seen.push(traceLine(event)),
      onCapture: (_, bytes) => seen.push(Buffer.from(bytes).toString('latin1')),
    };
    const [source, url] = [scratchFile(LARGE), `${urlFor('ann', q.url)}big`];
    await putPart(q, source, url, options);
    seen.push((await failure(put(source, url, { ...options, password: 'wrong-Hush' }))).message);
    await q.finished(2);
    q.events.forEach(log.event);
    const notes = [q.directory, process.env.XDG_STATE_HOME!].map((one) =>
      Object.values(filesIn(one)),
    );
    expect(notes.map(({ length }) => length)).not.toContain(0);
    const everything = [...seen, ...notes.flat(), readFileSync(logFile, 'utf8')].join('\n');
    expect(everything).toContain('physics');
    expect(everything).not.toContain('Hush');
  });

  it.each([
    ['monitored', 0xba],
    ['used as a selector', 0xb2],
    ['given with NE', 0xbd],
    ['given with an operator that strings lack', 0xbb],
  ])('is not repeated in a reply when it is %s', async (_, qualifier) => {
    const q = await startQ({ old: '' });
    const peer = await call(q.port);
    const secrets = [PASSWORD, FILE_PASSWORD, ACCOUNT_PASSWORD];
    peer.send(sft(READ, 'old', ...secrets.map((one): Param => [one, qualifier, 'Hush'])));
    const reply = await peer.level0();
    peer.send(level0('STOP'));
    const { error } = await q.finished();
    expect(JSON.stringify([reply.params, error?.message])).not.toContain('Hush');
  });
});

describe('a partial file', () => {
  it('cannot be listed or fetched by another user of its directory', async () => {
    const q = await startQ({}, { users: await usersFile({ ann: '', bob: '' }) });
    await putPart(q, scratchFile(LARGE), `${urlFor('ann', q.url)}big`, as('ann'));
    const url = urlFor('bob', q.url);
    expect(await list(url, as('bob'))).toEqual([]);
    expect(tree(q.directory).length).toBeGreaterThan(0);
    for (const name of tree(q.directory)) {
      const error = await failure(get(url + name, join(scratch(), 'copy'), as('bob')));
      expect(error.state).toBe(0x1012);
    }
  });

  it.each<[string, Param[]]>([
    ['niftp', [[0x80, 0x3a, 'niftp1p id=same source=same']]],
    ['another program', [[0x08, 0x2a, 7]]],
  ])('left by %s is resumed by its own user only', async (_, identity) => {
    const q = await startQ({}, { users: await usersFile({ ann: '', bob: '' }) });
    const offer = async (user: string, mark: number) => {
      const peer = await call(q.port);
      const login: Param[] = [
        [USERNAME, 0x3a, user],
        [PASSWORD, 0x3a, passwordOf(user)],
      ];
      const marks: Param[] = [
        [0x0e, 0x2b, 0x3f],
        [0x0b, 0xab, mark],
      ];
      peer.send(sft(REPLACE_OR_MAKE, 'new', ...login, ...marks, ...identity));
      return { peer, mark: (await peer.level0()).value(0x0b) };
    };
    const { peer } = await offer('ann', 0);
    peer.send(level0('GO'), '00 40 00  83 "one"  00 41 01');
    expect(await peer.level1()).toBe('MR 01');
    peer.socket.destroy();
    await q.finished();
    expect((await offer('bob', 1)).mark).toBe(0);
    expect((await offer('ann', 1)).mark).toBe(1);
  });
});
