/** What a script sees of the command: its options, and the fields of its JSON. */
import { join } from 'node:path';
import { niftp, startDaemon } from '../support/command.js';
import { eventually } from '../support/daemon.js';
import { ROOT, scratch } from '../support/files.js';

const CLIENTS = ['put', 'get', 'ls', 'probe', 'job submit', 'job print', 'job output', 'job take'];
const OTHERS = ['serve', 'passwd', 'decode', 'simulate'];

export async function optionLines() {
  const helps = [...CLIENTS, ...OTHERS].map(async (command) => {
    const flag = CLIENTS.includes(command) ? '--help-all' : '--help';
    const { stdout } = await niftp([...command.split(' '), flag]);
    return stdout
      .split(/\n(?= {2}-)/)
      .slice(1)
      .flatMap((entry) => {
        const [, flags, value] = /^ {2}((?:-\w, )?--[\w-]+)( [<[])?/.exec(entry)!;
        const choices = /\(choices:([^)]*)\)/.exec(entry)?.[1].match(/"[^"]+"/g) ?? [];
        return flags
          .split(', ')
          .map((one) => `${command} ${one}${value ? ' VALUE' : ''}`)
          .flatMap((line) => [line, ...choices.map((choice) => `${line} ${choice}`)]);
      });
  });
  return (await Promise.all(helps)).flat();
}

function fieldsOf(path: string, value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsOf(`${path}[]`, item));
  if (typeof value !== 'object' || !value) return [`${path}: ${typeof value}`];
  return Object.entries(value).flatMap(([key, inner]) => fieldsOf(`${path}.${key}`, inner));
}

export async function jsonLines() {
  const daemon = await startDaemon(scratch({ 'd/f': '' }));
  const { url } = daemon;
  const cwd = scratch({ file: 'content\n' });
  const scenario = join(ROOT, 'samples/scenarios/network-reset.toml');
  const runs = {
    put: ['put', 'file', url, '--capture', 'capture'],
    'put that fails': ['put', 'file', url, '--mode', 'make'],
    get: ['get', `${url}file`, 'copy'],
    'get that fails': ['get', `${url}missing`],
    'wrong usage': ['get', url],
    'no daemon': ['get', `niftp+unix://${encodeURIComponent(join(cwd, 'socket'))}/file`],
    ls: ['ls', url],
    probe: ['probe', url],
    'job submit': ['job', 'submit', 'file', url],
    'job print': ['job', 'print', 'file', url],
    'job take': ['job', 'take', url],
    'job output': ['job', 'output', url],
    decode: ['decode', 'capture'],
    scenario: ['simulate', scenario],
    sweep: ['simulate', scenario, '--sweep', 'window=1'],
    seed: ['simulate', '--seed', '3'],
    seeds: ['simulate', '--seed', '1', '--runs', '2'],
    explore: ['simulate', '--explore', '--as-printed', '--blocks', '2', '--faults', '1'],
  };
  const lines: string[] = [];
  for (const [name, args] of Object.entries(runs)) {
    const { status, stdout } = await niftp([...args, '--json'], { cwd });
    lines.push(`${name} exits with ${status}`);
    for (const line of stdout.trim().split('\n')) lines.push(...fieldsOf(name, JSON.parse(line)));
  }
  await eventually(() => daemon.log()[9].msg);
  return [...new Set([...lines, ...fieldsOf('log', daemon.log())])];
}
