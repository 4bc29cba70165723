import { Command, CommanderError } from 'commander';
import { checkNotEmpty } from '../client/many/operands.js';
import { systemCode } from '../common/errors.js';
import { printable } from '../common/format.js';
import { addDecode } from './decode.js';
import { Exit, fail } from './exit.js';
import { addGateway } from './gateway.js';
import { addGet } from './get.js';
import { withEquivalent } from './habits.js';
import { addJob } from './job.js';
import { hasLostBytes, lostBytes } from './lost-bytes.js';
import { addLs } from './ls.js';
import { addMail } from './mail.js';
import { addNames } from './names.js';
import { addPartials } from './partials.js';
import { addPasswd } from './passwd.js';
import { addProbe } from './probe.js';
import { addPut } from './put.js';
import { addQueue } from './queue.js';
import { addReference } from './reference.js';
import { addServe } from './serve.js';
import { addSimulate } from './simulate.js';

/** The bundler fills this in. */
declare const PACKAGE_VERSION: string;

const NOTES = `
A URL is niftp://[user@]host[:port]/path; niftps:// is TLS, and [user@]host:path goes through ssh.
Exit status: 0 done, 1 failed, 2 wrong usage, 75 failed but worth trying again, 130 interrupted.`;

const program = new Command('niftp')
  .description(
    'Transfer files with the Network Independent File Transfer Protocol (the Blue Book).',
  )
  .version(PACKAGE_VERSION)
  .exitOverride()
  .configureOutput({
    outputError(text, write) {
      const complaint = text
        .replace(/^error: /, '')
        .trim()
        .replaceAll('\n', ' ');
      write(`niftp: ${printable(withEquivalent(complaint))}\n`);
    },
  })
  .addHelpText('after', NOTES);

// Each command imports its own machinery when it runs, which keeps the start quick.
const COMMANDS = {
  'Transfer:': [addPut, addGet, addServe, addSimulate],
  'Files:': [addLs, addNames, addPartials],
  'Later and elsewhere:': [addQueue, addJob, addMail, addGateway],
  'Tools:': [addProbe, addDecode, addPasswd],
};
for (const [heading, adders] of Object.entries(COMMANDS)) {
  program.commandsGroup(heading);
  for (const add of adders) add(program);
}
addReference(program, NOTES);
program.helpCommand(true);

/** For these options, as for any operand, an empty word would be taken for no word or for here. */
const NEVER_EMPTY = ['output', 'users', 'config'];

program.hook('preAction', (_, command) => {
  // Put reports a file of such a name itself, and sends the rest.
  const operands = command.name() === 'put' ? command.args.slice(-1) : command.args;
  const words = [...operands, ...Object.values<unknown>(command.opts())].flat();
  const lost = words.find((word) => typeof word === 'string' && hasLostBytes(word)) as string;
  if (lost) throw lostBytes(lost);
  const options = command.opts<Record<string, unknown>>();
  // An empty recipient is a bad address, which has an exit status of its own.
  const names = command.name() === 'mail' ? [] : command.args;
  checkNotEmpty([...names, ...NEVER_EMPTY.map((name) => options[name])]);
});

// A reader such as `head` may leave at any time. Commands that must know have their own listener.
process.stdout.on('error', (error) => {
  if (systemCode(error) !== 'EPIPE' && !process.exitCode) process.exitCode = Exit.failed;
});
process.stderr.on('error', () => undefined);

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError)
    process.exitCode = error.exitCode === 0 ? Exit.done : Exit.usage;
  else fail(error);
});
