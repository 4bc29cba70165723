/** Real processes that share a directory, and are killed. */
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { collectOutput, put, submitJob } from '../../src/index.js';
import { filesIn } from '../daemon/operator.js';
import { canRunUnder, IN_CONTAINER, niftp, start, startDaemon } from '../support/command.js';
import { eventually, startQ } from '../support/daemon.js';
import { scratch, scratchFile } from '../support/files.js';
import { startProxy } from '../support/proxy.js';

const linesOf = (path: string) =>
  existsSync(path) ? readFileSync(path, 'utf8').split('\n').slice(0, -1) : [];

function handling(script: string, more = '') {
  const text = `write = true\n[jobs]\nhandler = ["sh", "-c", '${script}']\n${more}`;
  return ['--config', scratchFile(text, 'niftp.toml')];
}

async function appendThrough(urls: string[]) {
  const lines = Array.from({ length: 60 }, (_, index) => `line ${index}`);
  const options = { mode: 'append-or-make', retries: 0 } as const;
  await Promise.all(
    lines.map((line, index) => put(scratchFile(`${line}\n`), `${urls[index % 2]}log`, options)),
  );
  return lines.sort();
}

describe.runIf(canRunUnder(IN_CONTAINER))('two daemons in separate PID namespaces', () => {
  const startTwo = async (directory: string, args?: string[]) => {
    const starting = [0, 1].map(() => startDaemon(directory, args, { under: IN_CONTAINER }));
    return (await Promise.all(starting)).map(({ url }) => url);
  };

  test('lose no append', async () => {
    const directory = scratch();
    const lines = await appendThrough(await startTwo(directory));
    expect(linesOf(join(directory, 'log')).sort()).toEqual(lines);
  });

  test('run each job once', async () => {
    const runs = join(scratch(), 'runs');
    const urls = await startTwo(scratch(), handling(`cat >> ${runs}; sleep 0.2`));
    const decks = ['a', 'b', 'c', 'd'];
    for (const [index, deck] of decks.entries())
      await submitJob(scratchFile(`${deck}\n`), urls[index % 2]);
    for (const deck of decks) await eventually(() => collectOutput(urls[0], scratchFile(deck)));
    expect(linesOf(runs).sort()).toEqual(decks);
  });
});

test('without the native part, daemons on one machine still take turns, and say so', async () => {
  const directory = scratch();
  const env = { NODE_OPTIONS: '--no-addons' };
  const daemons = await Promise.all([0, 1].map(() => startDaemon(directory, undefined, { env })));
  const lines = await appendThrough(daemons.map(({ url }) => url));
  expect(linesOf(join(directory, 'log')).sort()).toEqual(lines);
  expect(daemons[0].stderr().match(/only within one machine and container/g)).toHaveLength(1);
});

test('a job whose submit is killed while it hangs up has given its name, or is not queued twice', async () => {
  const q = await startQ();
  const proxy = await startProxy(q.port, undefined, { keepsFirstOpen: true });
  const args = ['job', 'submit', scratchFile('cards'), proxy.url];
  const first = start(args);
  await q.finished();
  await eventually(() => expect(proxy.hangUps()).toBe(1));
  first.child.kill('SIGKILL');
  const name = (await first.ended).stdout || (await niftp(args)).stdout;
  const jobs = Object.keys(filesIn(q.directory));
  expect(jobs).toHaveLength(1);
  expect(jobs[0]).toMatch(new RegExp(`/${name.trim()}$`));
});

describe('a handler', () => {
  test('ends with its daemon, and only then runs again', async () => {
    const [directory, runs] = [scratch(), join(scratch(), 'runs')];
    const args = handling(`echo $$ >> ${runs}; [ $(wc -l < ${runs}) = 2 ] || sleep 30`);
    const first = await startDaemon(directory, args);
    await submitJob(scratchFile('deck'), first.url);
    await eventually(() => expect(linesOf(runs)).toHaveLength(1));
    first.child.kill('SIGKILL');
    const { url } = await startDaemon(directory, args);
    await eventually(() => collectOutput(url, join(scratch(), 'output')));
    const state = linesOf(`/proc/${linesOf(runs)[0]}/stat`)[0]?.split(' ')[2] ?? 'Z';
    expect([linesOf(runs).length, state]).toEqual([2, 'Z']);
  });

  test('is stopped when its output passes file_size', async () => {
    const { url } = await startDaemon(scratch(), handling('yes', '[limits]\nfile_size = "10K"'));
    await submitJob(scratchFile('deck'), url);
    const output = join(scratch(), 'output');
    expect((await eventually(() => collectOutput(url, output))).bytes).toBe(10 * 1024);
    expect(linesOf(output).at(-1)).toContain('the output was cut at the limit');
  });
});
