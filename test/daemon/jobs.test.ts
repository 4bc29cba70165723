import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { collectOutput, list, printJob, submitJob, takeJob } from '../../src/index.js';
import { ask, filename, mode, refusal, type Q } from '../content/plain-ends.js';
import { eventually, failure, startQ } from '../support/daemon.js';
import { scratch, scratchFile, tree } from '../support/files.js';
import { level0, level1, record } from '../support/peer.js';
import { usersFile } from './with-users.js';

async function fetched(how: typeof collectOutput, url: string, options = {}) {
  return readFileSync((await how(url, scratch(), options)).path!, 'utf8');
}

/** Waits until Q's handlers have run `count` jobs, and gives their records. */
function ran(q: Q, count = 1) {
  return eventually(() => {
    const jobs = q.events.filter((event) => event.type === 'job');
    expect(jobs).toHaveLength(count);
    return jobs;
  });
}

const NOTHING = { code: 'NOT_FOUND', state: 0x1011 };
const shell = (script: string) => ({ command: ['sh', '-c', script] });

describe('the spool', () => {
  it('gives each job its own name, and gives the oldest first unless one is named', async () => {
    const q = await startQ();
    const names: string[] = [];
    for (const text of ['first', 'second', 'third'])
      names.push((await submitJob(scratchFile(text, 'deck.txt'), q.url)).name);
    expect(new Set(names).size).toBe(3);
    expect(await fetched(takeJob, q.url + names[1])).toBe('second');
    expect(await fetched(takeJob, q.url)).toBe('first');
    expect(await fetched(takeJob, `${q.url}deck.txt`)).toBe('third');
    expect(await failure(takeJob(q.url, scratch()))).toMatchObject(NOTHING);
  });

  it('names a job from a stream, and saves it under that name', async () => {
    const q = await startQ();
    const here = scratch();
    const { name } = await submitJob(Readable.from(['card']), q.url);
    await takeJob(q.url, here);
    expect(tree(here)).toEqual([name]);
  });

  it('queues the same file twice when it is submitted twice', async () => {
    const q = await startQ();
    const deck = scratchFile('card');
    for (let round = 0; round < 2; round++) await submitJob(deck, q.url);
    expect([await fetched(takeJob, q.url), await fetched(takeJob, q.url)]).toEqual([
      'card',
      'card',
    ]);
  });

  it('survives a restart', async () => {
    const before = await startQ();
    await submitJob(scratchFile('job'), before.url);
    await printJob(scratchFile('listing'), before.url);
    await before.server.close();
    const { url } = await startQ({}, {}, before.directory);
    expect([await fetched(takeJob, url), await fetched(collectOutput, url)]).toEqual([
      'job',
      'listing',
    ]);
  });

  it('keeps a queue for each device', async () => {
    const q = await startQ();
    await printJob(scratchFile('cards'), q.url, { device: 'CP' });
    expect(await failure(collectOutput(q.url, scratch()))).toMatchObject(NOTHING);
    expect(await fetched(collectOutput, q.url, { device: 'cp' })).toBe('cards');
    const error = await failure(printJob(scratchFile('x'), q.url, { device: 'PLOTTER' }));
    expect(error).toMatchObject({ state: 0x101b, message: expect.stringContaining('LP, CP') });
  });

  it('shows each user only their own, and none of it as files', async () => {
    const q = await startQ({}, { users: usersFile('ann', 'bob'), anonymous: 'write' });
    const at = (user: string) => q.url.replace('//', `//${user}@`);
    const ann = { password: 'ann-pw' };
    const job = await submitJob(scratchFile('job'), at('ann'), ann);
    await printJob(scratchFile('listing'), at('ann'), ann);
    for (const url of [at('bob'), q.url]) {
      const bob = { password: 'bob-pw' };
      expect(await failure(takeJob(url + job.name, scratch(), bob))).toMatchObject(NOTHING);
      expect(await failure(collectOutput(url, scratch(), bob))).toMatchObject(NOTHING);
      expect(await list(url, bob)).toEqual([]);
    }
    const path = tree(q.directory).find((name) => name.endsWith(job.name))!;
    expect(await refusal(q, [mode(0x8002), filename(path)])).toBe(0x1012);
    expect(await fetched(takeJob, at('ann'), ann)).toBe('job');
    expect(await fetched(collectOutput, at('ann'), ann)).toBe('listing');
  });

  it('does not queue a job that was cut short', async () => {
    const q = await startQ();
    const { peer } = await ask(q, [mode(0x2001)]);
    peer.socket.end(Buffer.concat([level0('GO'), level1('SS'), record('half')]));
    await q.finished();
    expect(await refusal(q, [mode(0xa001)])).toBe(0x1011);
  });

  it('keeps a job whose taker goes away before STOP', async () => {
    const q = await startQ();
    await submitJob(scratchFile('card\n'), q.url);
    const { peer } = await ask(q, [mode(0xa001)]);
    peer.send(level0('GO'));
    await peer.data();
    peer.socket.end(level1('ER'));
    await q.finished(2);
    expect(await fetched(takeJob, q.url)).toBe('card\n');
  });

  it('runs nothing without a handler', async () => {
    const q = await startQ();
    const trace = join(scratch(), 'ran');
    const script = `#!/bin/sh\ntouch ${trace}\n`;
    await submitJob(scratchFile(script), q.url);
    await printJob(scratchFile(script), q.url);
    expect(await fetched(takeJob, q.url)).toBe(script);
    await q.server.close();
    expect(existsSync(trace)).toBe(false);
    expect(q.events.map(({ type }) => type)).not.toContain('job');
  });
});

describe('a handler', () => {
  it('reads the job on standard input, and its output is queued for the owner', async () => {
    const q = await startQ({}, { users: usersFile('ann', 'bob'), jobs: { command: ['sort'] } });
    const url = q.url.replace('//', '//ann@');
    const ann = { password: 'ann-pw', text: true };
    const { name } = await submitJob(scratchFile('b\r\na\r\n'), url, ann);
    expect(await ran(q)).toMatchObject([{ user: 'ann', job: name, problem: undefined }]);
    const bobs = collectOutput(q.url.replace('//', '//bob@'), scratch(), { password: 'bob-pw' });
    expect(await failure(bobs)).toMatchObject(NOTHING);
    expect(await fetched(collectOutput, url + name, ann)).toBe('a\nb\n');
    expect(await failure(takeJob(url, scratch(), ann))).toMatchObject(NOTHING);
  });

  it.each([
    ['gets its arguments as they are', ['printf', '%s|', '$HOME *', '; x'], /^\$HOME \*\|; x\|$/],
    ['has its errors queued too', shell('echo a; echo b >&2').command, /^a\nb\n$/],
    ['has its failure reported', shell('echo a; exit 3').command, /^a\n.*status 3\n$/],
    ['that is missing is reported', ['/no/such/program'], /could not be started/],
    ['that prints nothing leaves empty output', ['true'], /^$/],
    ["is not given the daemon's secrets", shell('echo "$XDG_STATE_HOME."').command, /^\.\n$/],
    ['is told a safe form of the name', shell('echo $NIFTP_JOB').command, /^a_b-\w+\n$/],
  ])('%s', async (_, command, output) => {
    const q = await startQ({}, { jobs: { command } });
    await submitJob(scratchFile('card', '-a; b'), q.url);
    await ran(q);
    expect(await fetched(collectOutput, q.url)).toMatch(output);
  });

  it('is stopped at its time limit, and the next job runs', async () => {
    const q = await startQ({}, { jobs: { command: ['sh'], timeLimit: 0.1 } });
    for (const name of ['one', 'two'])
      await submitJob(scratchFile('exec tail -f /dev/null\n', name), q.url);
    await ran(q, 2);
    expect(await fetched(collectOutput, `${q.url}two`)).toMatch(/time limit of 0.1 s/);
  });

  it('for a device gets only what is printed there', async () => {
    const directory = scratch();
    const devices = { LP: undefined, CP: { ...shell('cat > $NIFTP_DEVICE'), directory } };
    const q = await startQ({}, { devices });
    await printJob(scratchFile('listing'), q.url);
    await printJob(scratchFile('cards'), q.url, { device: 'CP' });
    await ran(q);
    expect(readFileSync(join(directory, 'CP'), 'utf8')).toBe('cards');
    expect(await fetched(collectOutput, q.url)).toBe('listing');
    expect(await failure(collectOutput(q.url, scratch()))).toMatchObject(NOTHING);
  });

  it('for the printer does not print the output of jobs, or its own', async () => {
    const q = await startQ({}, { jobs: shell('echo result'), devices: { LP: shell('echo done') } });
    await submitJob(scratchFile('', 'job'), q.url);
    await printJob(scratchFile('', 'listing'), q.url);
    await ran(q, 2);
    expect(await fetched(collectOutput, `${q.url}job`)).toBe('result\n');
    expect(await fetched(collectOutput, `${q.url}listing`)).toBe('done\n');
  });

  it('runs at the next start a job that was cut short', async () => {
    const directory = scratch();
    const script = 'test -e go && exec cat; touch started; exec tail -f /dev/null';
    const options = { jobs: { ...shell(script), directory } };
    const before = await startQ({}, options);
    await submitJob(scratchFile('card'), before.url);
    await eventually(() => expect(tree(directory)).toEqual(['started']));
    await before.server.close();

    writeFileSync(join(directory, 'go'), '');
    const after = await startQ({}, options, before.directory);
    await ran(after);
    expect(await fetched(collectOutput, after.url)).toBe('card');
  });

  it('that is still running makes the output "not yet", and not "no such job"', async () => {
    const directory = scratch();
    const jobs = { ...shell('touch started; exec tail -f /dev/null'), directory };
    const q = await startQ({}, { jobs });
    const { name } = await submitJob(scratchFile('card', 'one'), q.url);
    await submitJob(scratchFile('card', 'two'), q.url);
    await eventually(() => expect(tree(directory)).toEqual(['started']));
    for (const wanted of [name, 'two', '']) {
      const error = await failure(collectOutput(q.url + wanted, scratch(), { retries: 0 }));
      expect(error).toMatchObject({ state: 0x1014, retryable: true });
    }
    expect(await failure(collectOutput(`${q.url}three`, scratch()))).toMatchObject(NOTHING);
  });
});
