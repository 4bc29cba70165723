import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { list, put, serve, TransferControl } from '../../src/index.js';
import { LARGE, passwordOf, READ, sft, STEPWISE, urlFor, usersFile } from '../daemon/operator.js';
import { niftp, startDaemon } from '../support/command.js';
import { eventually, failure, startQ } from '../support/daemon.js';
import { scratch, scratchFile, tree } from '../support/files.js';
import { call, level0, type Param } from '../support/peer.js';

describe('the log', () => {
  it('has a line of JSON for each transfer, whatever came of it', async () => {
    const daemon = await startDaemon(scratch(), ['--users', await usersFile({ ann: '' })]);
    const url = urlFor('ann', daemon.url);
    const options = { password: passwordOf('ann'), account: 'physics' };
    const lineFor = (file: string) =>
      eventually(() => daemon.log().find((line) => line.file === file) ?? Promise.reject(file));

    await put(scratchFile('seven!\n'), `${url}whole`, options);
    expect(await lineFor('whole')).toMatchObject({
      caller: '127.0.0.1',
      user: 'ann',
      account: 'physics',
      mode: 'replace-or-make',
      bytes: 7,
      resent: 0,
      seconds: expect.any(Number),
      time: expect.stringMatching(/^\d{4}-\d\d-\d\dT/),
      outcome: 'complete',
    });

    await failure(put(scratchFile(''), `${url}missing`, { ...options, mode: 'replace' }));
    expect(await lineFor('missing')).toMatchObject({ outcome: 'refused', state: '1011' });

    // The first call ends three bytes after a mark, and the second sends those again.
    for (const [mark, data] of [
      [0, '00 40 00  00 42 01  83 "one"  00 41 01  83 "two"'],
      [1, '00 40 01  00 42 01  83 "two"  00 43 00'],
    ] as const) {
      const peer = await call(daemon.port);
      const login: Param[] = [
        [0x42, 0x3a, 'ann'],
        [0x44, 0x3a, options.password],
      ];
      const terms: Param[] = [
        [0x02, 0x2a, 2],
        [0x0e, 0x2b, 0x3f],
        [0x0b, 0x2a, mark],
      ];
      peer.send(sft(0x0001, 'resumed', ...login, ...terms));
      await peer.level0();
      peer.send(level0('GO'), data);
      await peer.level1();
      peer.socket.end(mark ? level0('STOP') : '');
      await peer.closed();
    }
    await eventually(() =>
      expect(daemon.log().slice(2)).toMatchObject([
        { file: 'resumed', outcome: 'failed', bytes: 6, reason: expect.any(String) },
        { file: 'resumed', outcome: 'complete', bytes: 3, resent: 3 },
      ]),
    );
    expect(daemon.stdout()).toBe(`listening on ${daemon.url}\n`);
  });

  it('is added to a --log file, which is not served', async () => {
    const served = scratch({ log: 'earlier\n', plain: '' });
    const daemon = await startDaemon(served, ['--log', join(served, 'log')]);
    expect(await list(daemon.url)).toMatchObject([{ name: 'plain' }]);
    daemon.child.kill('SIGTERM');
    expect((await daemon.ended).stderr).toBe('');
    expect(readFileSync(join(served, 'log'), 'utf8')).toMatch(/^earlier\n\{.*"mode":"read"/);
  });

  it('may lose its reader without stopping the daemon', async () => {
    const daemon = await startDaemon(scratch({ plain: '' }));
    daemon.child.stderr.destroy();
    for (let calls = 0; calls < 3; calls++) expect(await list(daemon.url)).toHaveLength(1);
  });
});

describe('SIGTERM', () => {
  it('ends the daemon whatever its callers are doing, and leaves a put resumable', async () => {
    const served = scratch({ plain: '' });
    const daemon = await startDaemon(served);
    const [, granted] = [await call(daemon.port), await call(daemon.port)];
    granted.send(sft(READ, 'plain'));
    await granted.level0();
    const source = scratchFile(LARGE);
    const control = new TransferControl();
    const onProgress = ({ acknowledged }: { acknowledged: number }) => {
      if (acknowledged < LARGE.length / 2 || control.paused) return;
      control.pause();
      daemon.child.kill('SIGTERM');
    };
    const url = `${daemon.url}big`;
    const error = await failure(put(source, url, { ...STEPWISE, control, onProgress }));
    expect(error.retryable).toBe(true);
    expect((await daemon.ended).status).toBe(0);
    expect(daemon.log()).toContainEqual(
      expect.objectContaining({ file: 'big', outcome: 'failed' }),
    );
    expect(tree(served)).not.toContain('big');

    const next = await startQ({}, { listen: [`127.0.0.1:${daemon.port}`] }, served);
    expect((await put(source, url, STEPWISE)).resumedAt).toBeGreaterThanOrEqual(LARGE.length / 2);
    expect(next.read('big').equals(LARGE)).toBe(true);
  });
});

describe('SIGHUP', () => {
  it('reloads the users, keeps the old ones if the file is bad, and drops no call', async () => {
    const users = await usersFile({ ann: '' });
    const daemon = await startDaemon(scratch({ plain: '' }), ['--users', users]);
    const login = (user: string) => list(urlFor(user, daemon.url), { password: passwordOf(user) });
    const hangUp = (logged: string) => {
      daemon.child.kill('SIGHUP');
      return eventually(() => expect(daemon.stderr()).toContain(logged));
    };
    const running = await call(daemon.port);
    running.send(sft(READ, 'plain', [0x42, 0x3a, 'ann'], [0x44, 0x3a, passwordOf('ann')]));
    await running.level0();

    await usersFile({ bob: '' }, users);
    await hangUp('reloaded');
    expect(await login('bob')).toHaveLength(1);
    expect((await failure(login('ann'))).state).toBe(0x1016);

    writeFileSync(users, '[users.bob]\npasword = ""');
    await hangUp('users.bob.pasword');
    expect(await login('bob')).toHaveLength(1);

    running.send(level0('GO'));
    expect((await running.data()).commands.at(-1)).toBe('ES 00');
  });
});

describe('a daemon that cannot start', () => {
  it('says in one sentence that its port is in use, and lets go of the others', async () => {
    const place = `127.0.0.1:${(await startQ()).port}`;
    const run = await niftp(['serve', scratch(), '--listen', '127.0.0.1:0', '--listen', place]);
    expect(run).toMatchObject({ status: 1, stdout: '' });
    expect(run.stderr).toMatch(new RegExp(`^niftp: .*${place}.*in use.*\n$`));
  });

  it('says in one sentence that its directory is missing', async () => {
    const missing = join(scratch(), 'missing');
    const run = await niftp(['serve', missing, '--listen', '127.0.0.1:0']);
    expect(run).toMatchObject({ status: 1, stdout: '' });
    expect(run.stderr).toMatch(/^niftp: .*missing.*no such.*\n$/);
  });

  it('names a file that it was given and cannot use', async () => {
    const [file, missing] = [scratchFile(''), join(scratch(), 'missing')];
    const listen = ['127.0.0.1:0'];
    expect((await failure(serve(file, { listen }))).message).toMatch(/file.*not a directory/);
    for (const options of [{ users: missing }, { tls: { cert: missing, key: missing } }])
      expect((await failure(serve(scratch(), { listen, ...options }))).message).toContain(missing);
  });
});
