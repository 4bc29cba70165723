/** The queue with real processes. */
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { openQueue } from '../../src/cli/queueing.js';
import { memorySource } from '../../src/content/source.js';
import { MAIN, niftp, start, startDaemon } from '../support/command.js';
import { eventually, startQ } from '../support/daemon.js';
import { noise, scratch, tree } from '../support/files.js';
import { startProxy } from '../support/proxy.js';
import { usersFile } from '../daemon/with-users.js';
import { order } from './orders.js';

/** So that no runner starts by itself until the result is called. */
async function holdRunner() {
  const queue = openQueue();
  mkdirSync(queue.directory, { recursive: true });
  const lock = await queue.tryToRun();
  let released: Promise<void> | undefined;
  const release = () => (released ??= lock!.release());
  onTestFinished(release);
  return release;
}

const runnerGone = () => eventually(async () => expect(await openQueue().hasRunner()).toBe(false));

describe('--queue', () => {
  it('prints an ID, and starts a runner that ends when the queue is empty', async () => {
    const q = await startQ();
    const queued = await niftp(['put', '--queue', '-', `${q.url}file`], { input: 'piped' });
    expect(queued).toMatchObject({ status: 0, stdout: '1\n', stderr: '' });
    await eventually(async () => expect(await openQueue().ids('waiting')).toEqual([]));
    await runnerGone();
    expect(String(q.read('file'))).toBe('piped');
  });

  it('fixes what paths mean when it is queued, and holds no password', async () => {
    const q = await startQ({ theirs: 'fetched' }, { users: usersFile('ann') });
    const url = q.url.replace('//', '//ann@');
    const cwd = scratch({ pw: 'ann-pw\n', file: 'redirected' });
    const login = ['--queue', '--password-file', 'pw'];
    const release = await holdRunner();
    await niftp(['get', ...login, `${url}theirs`, 'mine'], { cwd });
    const under = ['sh', '-c', 'exec "$@" <file', 'sh'];
    await niftp(['put', ...login, '/dev/stdin', `${url}copy`], { cwd, under });
    const env = { NIFTP_PASSWORD: 'ann-pw' };
    expect((await niftp(['put', '--queue', 'file', url], { cwd, env })).status).toBe(2);
    const fleeting = ['put', '--queue', '--password-file', '/dev/stdin', 'file', url];
    expect((await niftp(fleeting, { cwd })).stderr).toContain('will be gone');

    const { directory } = openQueue();
    const files = tree(directory).map((name) => join(directory, name));
    for (const file of files.filter((one) => statSync(one).isFile()))
      expect(readFileSync(file, 'utf8')).not.toContain('ann-pw');
    await release();
    expect((await niftp(['queue', 'run'])).status).toBe(0);
    expect(readFileSync(join(cwd, 'mine'), 'utf8')).toBe('fetched');
    expect(String(q.read('copy'))).toBe('redirected');
  });

  it('stores nothing of an order that could never go, and says why as JSON', async () => {
    const url = 'niftp+unix://%2Fnowhere/';
    for (const [words, args] of [
      [
        'a password does not belong',
        ['get', '-r', `${url}a`, `${url.replace('//', '//ann:pw@')}b`],
      ],
      ['names no file', ['get', url]],
      ['no password on', ['get', '--password-file', '/dev/null', `${url}a`]],
      ['no such file', ['put', 'missing', url]],
    ] as const) {
      const { stdout } = await niftp([...args, '--queue', '--json'], { cwd: scratch() });
      expect(JSON.parse(stdout)).toMatchObject({
        ok: false,
        message: expect.stringContaining(words),
      });
    }
    expect(existsSync(openQueue().directory)).toBe(false);
  });

  it('leaves its entries waiting when the runner is interrupted', async () => {
    await openQueue().add(order({ urls: ['niftp+unix://%2Fnowhere/file'] }), text(''));
    const runner = start(['queue', 'run']);
    await eventually(() => expect(runner.stdout()).toMatch(/^1 waiting/));
    runner.child.kill('SIGINT');
    expect((await runner.ended).status).toBe(130);
    expect(await openQueue().ids('waiting')).toEqual([1]);
  });

  it('runs an ssh command where the order was given', async () => {
    const directory = scratch({ ssh: 'shift; mkdir -p far; cd far; exec sh -c "$*"' });
    const remoteProgram = `${process.execPath} ${MAIN}`;
    const options = { ssh: 'sh ./ssh', remoteProgram };
    await openQueue().add(order({ urls: ['far:file'], options, directory }), text('by ssh'));
    await niftp(['queue', 'run']);
    expect(readFileSync(join(directory, 'far/file'), 'utf8')).toBe('by ssh');
  });

  it("keeps a message that finally fails, and runs the user's command", async () => {
    const maildir = scratch();
    const q = await startQ({}, { mail: { domains: ['example.ac.uk'], maildir } });
    const cwd = scratch();
    const hook = '{ echo "$NIFTP_QUEUE_ID $NIFTP_REASON"; cat "$NIFTP_INPUT"; } >>told';
    const input = 'Subject: lost\n\n';
    await niftp(['mail', '--queue', '--on-failure', hook, q.url, 'eve'], { cwd, input });
    expect((await niftp(['queue', 'wait', '1'])).status).toBe(67);
    await runnerGone();
    expect(readFileSync(join(cwd, 'told'), 'utf8')).toMatch(
      /^1 .*eve is unknown here\neve\n\nSubject: lost\n\n$/,
    );
    const { entries } = JSON.parse((await niftp(['queue', 'list', '--json'])).stdout);
    expect(entries).toMatchObject([{ id: 1, state: 'failed', kind: 'mail', code: 'NOT_FOUND' }]);

    mkdirSync(join(maildir, 'eve'));
    await niftp(['queue', 'retry']);
    expect((await niftp(['queue', 'wait', '1'])).status).toBe(0);
    await runnerGone();
    expect(readdirSync(join(maildir, 'eve/new'))).toHaveLength(1);
    expect(existsSync(entries[0].kept)).toBe(false);
  });
});

const text = (content: string) => memorySource(Buffer.from(content));

describe('kill -9', () => {
  it('of the runner leaves a transfer to go on from its last mark', async () => {
    const q = await startQ();
    const content = noise(2 << 20);
    let hasStalled = false;
    const proxy = await startProxy(q.port, ({ from, call, offset }) => {
      if (call > 0 || from === 'Q' || offset < content.length / 2) return 'pass';
      hasStalled = true;
      return 'stall';
    });
    const options = { markSpacing: 64 << 10, window: 2 };
    await openQueue().add(order({ urls: [`${proxy.url}big`], options }), memorySource(content));
    const first = start(['queue', 'run']);
    await eventually(() => expect(hasStalled).toBe(true));
    first.child.kill('SIGKILL');
    await niftp(['queue', 'run']);
    expect(q.read('big').equals(content)).toBe(true);
    expect(proxy.sent('P', 1).length).toBeLessThan(content.length * 0.7);
  });

  it('of runners and the daemon loses and repeats none of fifty entries', async () => {
    const [served, home] = [scratch(), scratch({ 'mail/ann/.keep': '', 'mail/bob/.keep': '' })];
    const config = join(home, 'niftp.toml');
    writeFileSync(config, 'write = true\n[mail]\ndomains = ["example.ac.uk"]\nmaildir = "mail"\n');
    const serve = () => startDaemon(served, ['--config', config]);
    const queue = openQueue();
    const runner = () => start(['queue', 'run']);
    // The proxy gives the daemon one address for all of its lives. Until the first, calls just break.
    const nobody = await startQ();
    let daemon: Awaited<ReturnType<typeof serve>> | undefined;
    const proxy = await startProxy(
      () => (daemon ?? nobody).port,
      () => (daemon ? 'pass' : 'cut'),
    );

    const lines = Array.from({ length: 50 }, (_, index) => `Entry: ${index}\n`);
    const isMail = (_: unknown, index: number) => index % 2 === 1;
    for (const [index, line] of lines.entries()) {
      const append = { target: 'log', options: { mode: 'append-or-make' } } as const;
      await (isMail(line, index)
        ? queue.add(order({ kind: 'mail', urls: [proxy.url] }), text(`ann,bob\n\n${line}`))
        : queue.add(order({ ...append, urls: [`${proxy.url}log`] }), text(line)));
    }
    const runners = [runner(), runner()];
    await eventually(() => expect(proxy.calls()).toBeGreaterThan(0));
    daemon = await serve();
    const untilDone = (count: number) =>
      eventually(async () =>
        expect((await queue.ids('done')).length).toBeGreaterThanOrEqual(count),
      );
    for (const [round, count] of [5, 13, 21, 29, 37].entries()) {
      await untilDone(count);
      const victims = round % 2 ? [daemon] : runners.splice(0);
      for (const { child } of victims) child.kill('SIGKILL');
      if (round % 2) daemon = await serve();
      else runners.push(runner(), runner());
    }
    await untilDone(50);
    for (const { ended } of runners) expect((await ended).status).toBe(0);

    const appended = lines.filter((line, index) => !isMail(line, index));
    expect(readFileSync(join(served, 'log'), 'utf8')).toBe(appended.join(''));
    for (const folder of ['ann', 'bob'].map((name) => join(home, 'mail', name, 'new'))) {
      const messages = readdirSync(folder).map((name) =>
        readFileSync(join(folder, name), 'utf8').replace(/^Received: .*\n/, ''),
      );
      expect(messages.sort()).toEqual(lines.filter(isMail).sort());
    }
    expect(await queue.ids('work')).toEqual([]);
  });
});
