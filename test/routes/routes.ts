/** Every way to give niftp a command. Each route says a rule's command in its own terms. */
import { join, relative } from 'node:path';
import { Client, FTPError } from 'basic-ftp';
import { expect } from 'vitest';
import { fakeSsh, idsIn, niftp, runQueue } from './build.js';
import { isTransfer, isTree, type Command, type Rule } from './rules/rule.js';
import { AS_OWNER, type Services } from './services.js';

/** The directories of one run of a rule. */
export interface Place {
  client: string;
  server: string;
  state: string;
  services: Services;
}

export interface Result {
  /** An `Outcome`, or a description of an ending that no rule allows. */
  outcome: string;
  /** What niftp said, to show if the test fails. */
  said: string;
  codes?: string[];
}

export interface Route {
  name: string;
  server: 'daemon' | 'ssh';
  /** `--verify` makes each file a transfer of its own. Otherwise small files are added to make a bundle. */
  isStreamed?: boolean;
  /** Why the route has no way to say the command, if it has none. */
  cannot?(command: Command): string | undefined;
  /** The route can say the command, and niftp must answer that it is wrong usage. */
  refuses?(command: Command): boolean;
  run(rule: Rule, place: Place): Promise<Result>;
}

/** The operands with the server's names as URLs, and the options with those that reach the server. */
async function addressed({ verb, operands, options }: Command, place: Place, way: Route['server']) {
  const { services, server } = place;
  const prefix =
    way === 'ssh' ? 'box:' : `${(await services.daemon()).url}${relative(services.top, server)}/`;
  const isRemote = (index: number) =>
    verb === 'put' ? index === operands.length - 1 : verb !== 'get' || index < operands.length - 1;
  return {
    words: operands.map((word, index) => (word && isRemote(index) ? prefix + word : word)),
    options: { ...options, ...(way === 'ssh' && fakeSsh(server)) },
  };
}

async function argumentsFor(command: Command, place: Place, way: Route['server']) {
  const { words, options } = await addressed(command, place, way);
  const { output, ...rest } = options;
  const flags = Object.entries(rest).flatMap(([name, value]) => {
    const flag = `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
    return [value].flat().map((one) => (one === true ? flag : `${flag}=${one}`));
  });
  if (output) words.splice(-1, 0, '-o');
  return [command.verb, ...flags, ...words];
}

function settingFor({ client, state }: Place) {
  return { cwd: client, env: { XDG_STATE_HOME: state }, under: AS_OWNER };
}

function resultOf({ status, stderr }: { status: number; stderr: string }): Result {
  // An option that niftp lacks must not pass for the refusal that a rule expects.
  if (/unknown option '(?!--queue)/.test(stderr))
    return { outcome: 'unknown option', said: stderr };
  return { outcome: ['ok', 'failed', 'usage'][status] ?? `status ${status}`, said: stderr };
}

function commandLine(server: Route['server']): Route {
  return {
    name: `command line to ${server}`,
    server,
    run: async ({ command }, place) =>
      resultOf(await niftp(await argumentsFor(command, place, server), settingFor(place))),
  };
}

function queue(server: Route['server']): Route {
  return {
    name: `queue to ${server}`,
    server,
    refuses: (command) => !isTransfer(command),
    async run({ command, needsListing }, place) {
      const setting = settingFor(place);
      const args = await argumentsFor(command, place, server);
      const queued = await niftp([...args, '--queue'], setting);
      const ids = idsIn(queued.stdout);
      if (ids.length === 0) {
        const { stdout } = await niftp(['queue', 'list', '--all', '--json'], setting);
        expect(JSON.parse(stdout).entries).toEqual([]);
        return resultOf(queued);
      }
      const result = resultOf(await runQueue(ids, setting));
      if (queued.status !== 0) return { outcome: 'queued in part', said: queued.stderr };
      if (needsListing && result.outcome === 'failed') return { ...result, outcome: 'usage' };
      if (!needsListing && result.outcome === 'usage')
        return { ...result, outcome: 'usage, but only after it was queued' };
      return result;
    },
  };
}

/** The library's function for a command, and its arguments before the options. */
function functionFor(command: Command, words: string[]): [string, ...unknown[]] {
  const { verb } = command;
  if (!isTransfer(command))
    return [{ mv: 'move', rm: 'remove', mkdir: 'makeDirectory' }[verb], ...words];
  const [sources, destination] = [words.slice(0, -1), words.at(-1)];
  if (isTree(command)) return [`${verb}Tree`, sources, destination];
  if (sources.length > 1 || /[*{]/.test(sources[0])) return [`${verb}Many`, sources, destination];
  return [verb, sources[0], destination];
}

function oneNameOnly({ verb, operands }: Command) {
  return operands.length > (verb === 'rm' || verb === 'mkdir' ? 1 : 2)
    ? 'it takes one name at a time'
    : undefined;
}

function library(server: Route['server']): Route {
  return {
    name: `library to ${server}`,
    server,
    cannot(command) {
      if (command.options.output) return 'it has no -o';
      if (!isTransfer(command)) return oneNameOnly(command);
      const { preserve, mkpath } = command.options;
      if (!isTree(command) && (preserve ?? mkpath)) return 'only its trees take that option';
    },
    async run({ command }, place) {
      const { words, options } = await addressed(command, place, server);
      const { archive, recursive, ...rest } = options;
      const [name, ...args] = functionFor(command, words);
      const errors = await place.services.callLibrary({
        cwd: place.client,
        state: place.state,
        name,
        args: [
          ...args,
          {
            ...rest,
            ...(archive && { preserve: true, links: true }),
            ...(command.verb === 'rm' && { recursive }),
          },
        ],
      });
      const codes = errors.map(({ code }) => code);
      const failure = codes.includes('USAGE') ? 'usage' : 'failed';
      const said = errors.map(({ message }) => message).join('\n');
      return { outcome: errors.length === 0 ? 'ok' : failure, said, codes };
    },
  };
}

async function sayInFtp(ftp: Client, { verb, operands, options }: Command, client: string) {
  const [first, second] = operands;
  if (verb === 'rm') return ftp.send(`DELE ${first}`);
  if (verb === 'mkdir') return ftp.send(`MKD ${first}`);
  if (verb === 'mv') return ftp.rename(first, second);
  // basic-ftp writes before the reply comes, and may then report the closed data connection instead.
  if (/^$|\/\.$/.test(second)) return ftp.send('EPSV').then(() => ftp.send(`STOR ${second}`));
  return options.mode
    ? ftp.appendFrom(join(client, first), second)
    : ftp.uploadFrom(join(client, first), second);
}

const gateway: Route = {
  name: 'gateway',
  server: 'daemon',
  cannot(command) {
    const { verb, operands, options } = command;
    if (verb === 'get') return 'the FTP client, and not niftp, stores what is fetched';
    if (verb === 'put' && operands[0] === '') return 'the FTP client opens the local file';
    if (Object.keys(options).some((name) => name !== 'mode')) return 'FTP has no such option';
    if (operands.at(-1).endsWith('/')) return 'FTP needs the whole new name';
    if (operands.at(-1).endsWith('dir/.')) return 'FTP needs the whole new name';
    if (operands.some((word) => word.split('/').includes('..')))
      return 'FTP takes .. as CDUP does, by the text of the path';
    return oneNameOnly(command);
  },
  async run({ command }, { client, server, services }) {
    const ftp = new Client(15_000);
    try {
      await ftp.access({ host: '127.0.0.1', port: (await services.gateway()).port });
      await ftp.cd(relative(services.top, server));
      return await sayInFtp(ftp, command, client).then(
        ({ message }) => ({ outcome: 'ok', said: message }),
        (error) => {
          if (!(error instanceof FTPError)) throw error;
          const failure = error.code >= 550 ? 'failed' : `reply ${error.code}`;
          return { outcome: error.code === 501 ? 'usage' : failure, said: error.message };
        },
      );
    } finally {
      ftp.close();
    }
  },
};

function streamed(route: Route): Route {
  return {
    ...route,
    name: `${route.name}, streamed`,
    isStreamed: true,
    cannot: (command) => (isTransfer(command) ? route.cannot?.(command) : 'no file is transferred'),
  };
}

/** These start no process for a rule. */
export const QUICK_ROUTES = [library('daemon'), gateway];

export const ROUTES = [
  ...QUICK_ROUTES,
  streamed(library('daemon')),
  library('ssh'),
  commandLine('daemon'),
  streamed(commandLine('daemon')),
  commandLine('ssh'),
  queue('daemon'),
  queue('ssh'),
];
