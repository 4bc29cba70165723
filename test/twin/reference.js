/** Says a command in the terms of rsync or coreutils, and runs that. */
import { DIFFERENCES } from './differences.js';
import { quoted, run } from './processes.js';
import { isTree } from './request.js';

function programFor(command) {
  const { verb, options } = command;
  if (verb === 'mv') return { program: 'mv', flags: [] };
  if (verb === 'rm') return { program: 'rm', flags: options.recursive ? ['-r'] : [] };
  if (!isTree(command)) return { program: 'cp', flags: options.preserve ? ['-p'] : [] };
  const flags = [options.archive ? '-a' : '-r'];
  if (options.delete) flags.push('--delete');
  return { program: 'rsync', flags };
}

/** Nothing in coreutils is like get --remove, since mv would keep a link as a link. */
const COPY_AND_REMOVE =
  'to=$1 status=0; shift; for one; do cp $0 "$one" "$to" && rm "$one" || status=1; done; exit $status';

function wordsFor(round) {
  const { command, request } = round;
  const call = {
    ...programFor(command),
    exclude: [...(command.options.exclude ?? [])],
    variables: [],
    sources: request.sources,
    destination: command.verb === 'rm' ? [] : [`${command.to}/${command.destination}`],
  };
  for (const { adjust } of DIFFERENCES) adjust?.(call, round);
  const { program, flags, exclude, destination } = call;
  const start = call.variables.length > 0 ? ['env', ...call.variables] : [];
  const sources = call.sources.map(({ word }) => word);
  if (command.options.remove) {
    const directory = sources.length > 1 ? '/' : '';
    return [
      ...start,
      'sh',
      '-c',
      COPY_AND_REMOVE,
      flags.join(' '),
      destination[0] + directory,
      ...sources,
    ];
  }
  const exclusions = exclude.map((pattern) => `--exclude=${pattern}`);
  return [...start, program, ...flags, ...exclusions, ...sources, ...destination];
}

export async function runReference(round, { files, home }) {
  const words = wordsFor(round);
  const { status, stderr } = await run(words, { cwd: files, home });
  return { line: quoted(words), hasFailed: status !== 0, said: stderr };
}
