/** The options that the commands of process P share. The rare ones show only with --help-all. */
import { InvalidArgumentError, type Command, type Option } from 'commander';
import { LAYOUT_NAMES } from '../attributes/edition.js';
import type { GoSettings } from '../client/options.js';
import { CODE_PAGES, CODES, PARITIES } from '../content/form.js';
import { choice, each, editionOption, option, rate, size, wholeNumber } from './arguments.js';
import { refuseScpPort, withHumanReadable } from './habits.js';

type RareGroups = Record<string, Option[]>;

function goSetting(text: string, earlier: GoSettings = {}): GoSettings {
  const [, key = '', value = ''] = /^(\w+)=(.*)$/s.exec(text) ?? [];
  if (key === 'message') return { ...earlier, message: value };
  if (key === 'codes') return { ...earlier, codes: wholeNumber(`0x${value}`) };
  if (key === 'window' || key === 'timeout') return { ...earlier, [key]: wholeNumber(value) };
  throw new InvalidArgumentError('It must be window=N, timeout=S, codes=HEX or message=TEXT.');
}

const callOptions = (): Option[] => [
  editionOption('speak the 1977 edition (default) or the 1980 one'),
  option(
    '--retries <n>',
    'further attempts after a failure that may pass (default: 3)',
    wholeNumber,
  ),
  option('--timeout <seconds>', 'give up on a silent peer (default: 60)', wholeNumber),
  option('--via <command>', "talk over a command's input and output, such as ssh"),
  option('--serial <device[:baud]>', 'talk over a serial port'),
  option('--noisy', 'the line damages bytes, so repair it as they go'),
  option('-z, --compress', 'compress what crosses the line'),
  option('-v, --verbose', 'name each thing that is done'),
  option('--trace', 'show each command and change of state'),
  option('--json', 'print the result as JSON'),
  option('-q, --quiet', 'print nothing but warnings and errors'),
];

const rareCallOptions = (): RareGroups => ({
  'Access:': [
    option('--password-file <file>', 'read the password here, not from NIFTP_PASSWORD or a prompt'),
    option('--account <name>', 'the account to charge; its password is NIFTP_ACCOUNT_PASSWORD'),
    option('--ca <file>', 'trust this certificate authority for niftps://'),
  ],
  'SSH, for host:path:': [
    option('-e, --ssh <command>', 'the ssh command, with any options (default: ssh)'),
    option('--remote-program <command>', 'how to run niftp there (default: niftp)'),
  ],
  'As in rsync and curl:': [
    option('--bwlimit <rate>', 'like --limit-rate, but a bare number is KiB a second', (text) =>
      rate(text.replace(/^[\d.]+$/, '$&k')),
    ),
    option('--cacert <file>', 'the same as --ca'),
    option('--rsh <command>', 'the same as --ssh'),
    option('--rsync-path <command>', 'the same as --remote-program'),
    option('-P, --progress', 'always so on a terminal'),
    option('--partial', 'always so'),
  ],
  'Dialogue:': [
    option('--operator-message <text>', 'a message for the operator at the other end'),
    option('--monitor-message <text>', 'a message for its log'),
    option('--special <text>', "Special Options for another program, in place of niftp's own"),
    option('--bare', 'do without checks, channels and repair, as with another program'),
    option('--capture <file>', 'record the dialogue, for niftp decode'),
  ],
});

const transferOptions = (): Option[] => [
  option('--text', 'transfer lines of text, not exact bytes'),
  choice('--code <code>', 'the code on the wire', CODES),
  option('--verify', 'check a SHA-256 before the file gets its name'),
  option('--limit-rate <rate>', 'bytes a second on the line, such as 500k', rate),
];

const rareTransferOptions = (): RareGroups => ({
  'Content:': [
    option('--encoding <name>', 'how the text file is saved, if not as UTF-8 or UTF-16'),
    choice('--code-page <page>', 'the EBCDIC code page (default: 037)', CODE_PAGES),
    choice('--parity <parity>', 'the parity of IA5', PARITIES),
    choice('--layout <layout>', 'how lines travel', LAYOUT_NAMES),
    option('--word-size <bits>', 'bits in a binary word, 1 to 255', wholeNumber),
    option('--aligned', 'start each word on a byte, instead of packing'),
    option('--kinship <extension>', "the file's extension, as an attribute of its own"),
  ],
  'Protocol:': [
    option('--record-size <bytes>', 'the longest record', size),
    option('--max-size <bytes>', 'the most data to allow, under 64M', size),
    option('--window <marks>', 'marks that may be unacknowledged, 1 to 255', wholeNumber),
    option('--mark-spacing <bytes>', 'the distance between marks', size),
    option(
      '--facilities <list>',
      'offer only these: compression,resume,restart,acknowledge,hold; or none',
      (text) => (text === 'none' ? [] : text.split(',').map((name) => name.trim())),
    ),
    option('--transfer-id <n>', 'the Transfer Identifier', wholeNumber),
    option(
      '--on-go <setting>',
      'send window=N, timeout=S, codes=HEX or message=TEXT with GO',
      goSetting,
    ),
  ],
});

/** For put and get. */
export function withTreeOptions(command: Command): Command {
  return withHumanReadable(command)
    .on('option:progress', refuseScpPort)
    .option('-r, --recursive', 'copy directories, keep times, and pass over files that match')
    .option('-p, --preserve', 'keep permission bits and times')
    .option('-a, --archive', 'the same as -rp, with links that stay inside the tree')
    .option('-n, --dry-run', 'show what would be done, and do nothing')
    .option('--delete', 'with -r, delete what the source does not have')
    .addOption(
      option('--exclude <pattern>', 'leave out names that match; may be repeated', each(String)),
    )
    .option('--mkpath', "make the destination's directories")
    .option('--sparse', 'leave holes where a file has only zeros');
}

export function withQueueOptions(command: Command): Command {
  return command
    .option('--queue', 'do it in the background, for days if need be; see niftp queue')
    .option('--on-failure <command>', 'with --queue, a shell command to run if it finally fails');
}

export function parallelOption(): Option {
  return option(
    '--parallel <calls>',
    'connections side by side (default: many files share one)',
    wholeNumber,
  );
}

export function withCallOptions(command: Command): Command {
  return add(command, callOptions(), rareCallOptions());
}

/** For a command that reaches a host on behalf of others. */
export function withRouteOptions(command: Command): Command {
  const wanted =
    /^--(edition|retries|timeout|via|serial|noisy|compress|ca|ssh|remote-program|special|bare)$/;
  for (const one of [...callOptions(), ...Object.values(rareCallOptions()).flat()]) {
    if (wanted.test(one.long ?? '')) command.addOption(one.helpGroup('The way to the host:'));
  }
  return command;
}

export function withTransferOptions(command: Command, rare: Option[] = []): Command {
  const groups = { ...rareTransferOptions(), ...rareCallOptions() };
  groups['Protocol:']?.unshift(...rare);
  return add(command, [...transferOptions(), ...callOptions()], groups);
}

function add(command: Command, usual: Option[], rare: RareGroups): Command {
  for (const one of usual) command.addOption(one);
  command.option('--help-all', 'also show the options for access, ssh and the protocol');
  for (const [heading, options] of Object.entries(rare)) {
    for (const one of options) command.addOption(one.helpGroup(heading).hideHelp());
  }
  return command.on('option:help-all', () => {
    for (const one of command.options) one.hideHelp(false);
    command.help();
  });
}
