import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { cancelJob, collectOutput, jobStatus, runJob, submitJob } from '../../src/index.js';
import { niftp } from '../support/command.js';
import { eventually, failure, startQ } from '../support/daemon.js';
import { scratch, scratchFile, tree } from '../support/files.js';
import { usersFile } from './with-users.js';

const SPOOL = '.niftp/spool/1/anonymous';
/** Each job is a shell script. */
const SHELL = { jobs: { command: ['sh'] } };

const submit = async (url: string, script: string, options = {}) =>
  (await submitJob(Readable.from([script]), url, options)).name;

const untilState = (url: string, state: string) =>
  eventually(async () => expect(await jobStatus(url)).toMatchObject([{ state }]));

describe('job status and job cancel', () => {
  it('know waiting, running and finished jobs, and leave nothing of them', async () => {
    const q = await startQ({}, SHELL);
    const pidFile = join(scratch(), 'pid');
    const names = [];
    for (const script of ['echo four; exit 4', `echo $$ >${pidFile}; exec sleep 60`, 'true'])
      names.push(await submit(q.url, script));
    const [finished, running, waiting] = names;
    const pid = await eventually(() => Number(/^\d+\n/.exec(readFileSync(pidFile, 'utf8'))![0]));

    const [waited, ran] = [expect.any(Number), expect.any(Number)];
    const jobs = Object.fromEntries((await jobStatus(q.url)).map((job) => [job.name, job]));
    expect(jobs).toMatchObject({
      [waiting]: { state: 'waiting', waited },
      [running]: { state: 'running', waited, ran },
      [finished]: { state: 'finished', status: 4, waited, ran, outputSize: 44 },
    });
    const { stdout } = await niftp(['job', 'status', q.url + finished]);
    expect(stdout).toMatch(/^job .* output\njob-\w+ +finished +4 .* 44 bytes\n$/);

    expect(await cancelJob(q.url + waiting)).toBe('waiting');
    expect(await cancelJob(q.url + running)).toBe('running');
    expect(() => process.kill(pid, 0)).toThrow();
    expect(await cancelJob(q.url + finished)).toBe('finished');
    expect(await failure(cancelJob(q.url + finished))).toMatchObject({ code: 'NOT_FOUND' });
    expect(tree(q.path(SPOOL)).filter((name) => name.includes('job-'))).toEqual([]);
  });

  it('will not guess between two jobs of one name', async () => {
    const { url } = await startQ();
    for (const script of ['first', 'second']) await submit(`${url}deck`, script);
    expect((await failure(cancelJob(`${url}deck`))).message).toContain('several jobs');
    expect(await jobStatus(`${url}deck`)).toHaveLength(2);
  });

  it('show each user only their own', async () => {
    const q = await startQ({}, { users: usersFile('ann', 'bob'), anonymous: 'write' });
    const at = (user: string) => q.url.replace('//', `//${user}@`);
    const [ann, bob] = [{ password: 'ann-pw' }, { password: 'bob-pw' }];
    const name = await submit(at('ann'), 'true', ann);
    for (const url of [at('bob'), q.url]) {
      expect(await jobStatus(url, bob)).toEqual([]);
      expect(await failure(cancelJob(url + name, bob))).toMatchObject({ code: 'NOT_FOUND' });
    }
    expect(await jobStatus(at('ann'), ann)).toMatchObject([{ name }]);
  });

  it('let a caller who may only read cancel nothing', async () => {
    const before = await startQ();
    const name = await submit(before.url, 'true');
    const { url } = await startQ({}, { write: false }, before.directory);
    expect(await failure(cancelJob(url + name))).toMatchObject({ code: 'ACCESS_DENIED' });
    await untilState(before.url, 'waiting');
  });

  it('read a result of format 1, and output from before there were results', async () => {
    const q = await startQ({
      [`${SPOOL}/output-LP/old-00000000`]: 'old\n',
      [`${SPOOL}/output-LP/input-7b6e987a`]: 'hi\n',
      [`${SPOOL}/results/input-7b6e987a`]:
        'E50DFC91 {"format":1,"status":3,"problem":"the handler ended with status 3","waited":0.10217626953125,"ran":0.05078564453125}\n',
    });
    expect(await jobStatus(`${q.url}old`)).toEqual([
      { name: 'old-00000000', state: 'finished', outputSize: 4 },
    ]);
    expect(await jobStatus(`${q.url}input`)).toMatchObject([
      { status: 3, waited: 0.10217626953125, ran: 0.05078564453125, outputSize: 3 },
    ]);
    await collectOutput(`${q.url}input`, scratch());
    await eventually(() =>
      expect(existsSync(q.path(`${SPOOL}/results/input-7b6e987a`))).toBe(false),
    );
  });
});

describe('job submit --wait', () => {
  it('prints the output, and fails if the job did', async () => {
    const { url } = await startQ({}, SHELL);
    const run = (input: string) => niftp(['job', 'submit', '--wait', '-', url], { input });
    expect(await run('echo fine')).toMatchObject({ status: 0, stdout: 'fine\n' });
    expect(await run('echo bad; exit 4')).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^bad\n/),
      stderr: expect.stringContaining('status 4'),
    });
    expect(await jobStatus(url)).toEqual([]);
  });

  it.each([1977, 1980] as const)('gets its own output in the %i edition', async (edition) => {
    const { url } = await startQ({}, SHELL);
    await submit(`${url}deck`, 'echo earlier');
    const output = join(scratch(), 'output');
    const ending = await runJob(scratchFile('echo later', 'deck'), url, output, { edition });
    expect([ending.status, readFileSync(output, 'utf8')]).toEqual([0, 'later\n']);
  });

  it('does not take a job for a success when the daemon could not note its result', async () => {
    const { url } = await startQ({ [`${SPOOL}/results`]: 'not a directory' }, SHELL);
    const { problem } = await runJob(scratchFile('exit 1'), url, scratch());
    expect(problem).toContain('no record');
  });

  it('fails if the job is cancelled meanwhile', async () => {
    const { url } = await startQ();
    const waiting = failure(runJob(scratchFile('true', 'deck'), url, scratch()));
    await untilState(url, 'waiting');
    await cancelJob(`${url}deck`);
    expect((await waiting).message).toContain('cancelled');
  });
});
