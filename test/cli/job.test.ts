import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { submitJob } from '../../src/index.js';
import { niftp, startDaemon } from '../support/command.js';
import { startQ } from '../support/daemon.js';
import { ROOT, scratch, scratchFile } from '../support/files.js';

describe('niftp job', () => {
  it('submits, runs and collects the sample', async () => {
    const sample = (name: string) => join(ROOT, 'samples/jobs', name);
    const { url } = await startDaemon(scratch(), ['--config', sample('niftp.toml')]);
    const { stdout: name } = await niftp(['job', 'submit', '--text', sample('deck.txt'), url]);
    expect(name).toMatch(/^deck\.txt-\w+\n$/);
    expect(await niftp(['job', 'output', '--text', url + name.trim(), '-'])).toMatchObject({
      status: 0,
      stdout: 'CAMBRIDGE\nDARESBURY\nEDINBURGH\nRUTHERFORD\n',
    });
  });

  it('prints standard input on a device, from which alone it is collected', async () => {
    const q = await startQ();
    const output = ['job', 'output', q.url, '-'];
    await niftp(['job', 'print', '--device', 'CP', '-', q.url], { input: 'cards' });
    expect(await niftp(output)).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(
        /^[^\n]*a job's output: no output is waiting[^\n]*1011[^\n]*\n$/,
      ),
    });
    expect((await niftp([...output, '--device', 'CP'])).stdout).toBe('cards');
  });

  it("takes a job into the current directory, under the job's name", async () => {
    const q = await startQ();
    const cwd = scratch();
    const { name } = await submitJob(scratchFile('card'), q.url);
    expect((await niftp(['job', 'take', q.url], { cwd })).stdout).toContain(name);
    expect(readFileSync(join(cwd, name), 'utf8')).toBe('card');
  });
});
