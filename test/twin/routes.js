/**
 * The ways to give niftp a command. Each gives `{ outcome, said }`, where the outcome is `ok`,
 * `failed`, `usage`, or a description of an ending that is never right.
 */
import { join, relative } from 'node:path';
import { isPattern } from './paths.js';
import { run } from './processes.js';
import { isTransfer, isTree } from './request.js';

/** The operands, with the prefix before those at the server. An empty word stays empty. */
export function operandsOf({ verb, sources, destination }, prefix) {
  const remote = (word) => word && prefix + word;
  const last =
    destination === undefined ? [] : [verb === 'get' ? destination : remote(destination)];
  return [...(verb === 'put' ? sources : sources.map(remote)), ...last];
}

export function flagsOf(options) {
  return Object.entries(options).flatMap(([name, value]) => {
    const flag = `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
    return [value].flat().map((one) => (one === true ? flag : `${flag}=${one}`));
  });
}

/** The client's directory, the operands, and the options with those that reach the server. */
async function addressed(command, server, { files, services }) {
  const ends = [command.from, command.to].map((end) => join(files, end));
  const [cwd, served] = command.verb === 'put' ? ends : ends.reverse();
  if (server === 'daemon') {
    const prefix = `${await services.daemonUrl()}${relative(services.top, served)}/`;
    return { cwd, operands: operandsOf(command, prefix), options: command.options };
  }
  // This runs here what ssh would run at a host where the login has that home directory.
  const ssh = `sh -c 'export HOME="$0"; cd; for last; do :; done; eval "$last"' '${served}'`;
  const remoteProgram = `'${process.execPath}' '${services.program}'`;
  const options = { ...command.options, ssh, remoteProgram };
  return { cwd, operands: operandsOf(command, 'box:'), options };
}

function resultOf({ status, stderr }) {
  // An option that this build lacks must not pass for a refusal.
  if (/unknown option/.test(stderr)) return { outcome: 'an unknown option', said: stderr };
  const unusual = status === null ? 'no end in time' : `status ${status}`;
  return { outcome: ['ok', 'failed', 'usage'][status] ?? unusual, said: stderr };
}

async function commandLineFor(command, server, place) {
  const { cwd, operands, options } = await addressed(command, server, place);
  const niftp = (...args) =>
    run([process.execPath, place.services.program, ...args], { cwd, home: place.home });
  return { niftp, args: [command.verb, ...flagsOf(options), ...operands] };
}

const commandLine = {
  name: 'command line',
  canSay: () => true,
  async run(command, place) {
    const { niftp, args } = await commandLineFor(command, this.server, place);
    return resultOf(await niftp(...args));
  },
};

const queue = {
  name: 'queue',
  isQueued: true,
  canSay: isTransfer,
  async run(command, place) {
    const { niftp, args } = await commandLineFor(command, this.server, place);
    const results = [await niftp(...args, '--queue')];
    const ids = results[0].stdout.split('\n').filter(Boolean);
    for (const id of ids) {
      results.push(await niftp('queue', 'wait', id));
      if (results.at(-1).status !== null) continue;
      // The runner is no child of this process, and ends only when no entry waits.
      for (const one of ids) await niftp('queue', 'cancel', one);
      return resultOf(results.at(-1));
    }
    const status = Math.max(...results.map((one) => one.status ?? 255));
    return resultOf({ status, stderr: results.map(({ stderr }) => stderr).join('') });
  },
};

/** The library's function for a command, and its arguments before the options. */
function functionFor(command, operands) {
  const { verb } = command;
  if (!isTransfer(command)) return [{ mv: 'move', rm: 'remove' }[verb], ...operands];
  const [sources, destination] = [operands.slice(0, -1), operands.at(-1)];
  if (isTree(command)) return [`${verb}Tree`, sources, destination];
  if (sources.length > 1 || isPattern(sources[0])) return [`${verb}Many`, sources, destination];
  return [verb, sources[0], destination];
}

const library = {
  name: 'library',
  canSay: (command) =>
    isTransfer(command) ? !command.options.preserve : command.sources.length === 1,
  async run(command, place) {
    const { cwd, operands, options } = await addressed(command, this.server, place);
    const { archive, recursive, ...rest } = options;
    if (archive) Object.assign(rest, { preserve: true, links: true });
    if (command.verb === 'rm') rest.recursive = recursive;
    const [name, ...args] = functionFor(command, operands);
    let errors;
    try {
      errors = await place.services.callLibrary({
        cwd,
        home: place.home,
        name,
        args: [...args, rest],
      });
    } catch (error) {
      return { outcome: 'no answer', said: error.message };
    }
    const said = errors.map(({ message }) => message).join('\n');
    if (errors.length === 0) return { outcome: 'ok', said };
    if (errors.some(({ code }) => !code)) return { outcome: 'an error with no code', said };
    return { outcome: errors.some(({ code }) => code === 'USAGE') ? 'usage' : 'failed', said };
  },
};

/** A route that starts more processes is drawn less often. */
export const ROUTES = [
  { ...library, server: 'daemon', weight: 70 },
  { ...library, server: 'ssh', weight: 9 },
  { ...commandLine, server: 'daemon', weight: 11 },
  { ...commandLine, server: 'ssh', weight: 4 },
  { ...queue, server: 'daemon', weight: 4.5 },
  { ...queue, server: 'ssh', weight: 1.5 },
];
