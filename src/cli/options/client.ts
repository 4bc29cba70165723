/** The flags of the client's commands. Most come from the library's table of options. */
import { InvalidArgumentError, type Command, type Option } from 'commander';
import {
  OPTIONS,
  type Declaration,
  type Flag,
  type OptionGroup,
  type ValueSyntax,
} from '../../client/options/table.js';
import type { GoSettings, Selector } from '../../client/options/types.js';
import { choice, each, editionYear, option, rate, size, wholeNumber } from '../arguments.js';
import { refuseScpPort, withHumanReadable } from '../habits.js';

function goSetting(text: string, earlier: GoSettings = {}): GoSettings {
  const [, key = '', value = ''] = /^(\w+)=(.*)$/s.exec(text) ?? [];
  if (key === 'message') return { ...earlier, message: value };
  if (key === 'codes') return { ...earlier, codes: wholeNumber(`0x${value}`) };
  if (key === 'window' || key === 'timeout') return { ...earlier, [key]: wholeNumber(value) };
  throw new InvalidArgumentError('It must be window=N, timeout=S, codes=HEX or message=TEXT.');
}

const OPERATORS = { '=': 'EQ', '!=': 'NE', '<=': 'LE', '>=': 'GE' } as const;

function selector(text: string): Selector {
  const [, attribute, symbol = '', value = ''] =
    /^\s*(name|kinship|size)\s*(=|!=|<=|>=)\s*(.*)$/s.exec(text) ?? [];
  const operator = OPERATORS[symbol as keyof typeof OPERATORS];
  if (attribute === 'size') return { attribute, operator, value: size(value) };
  if ((attribute === 'name' || attribute === 'kinship') && (operator === 'EQ' || operator === 'NE'))
    return { attribute, operator, value };
  throw new InvalidArgumentError(
    "It must be like 'size<=10k', 'kinship=txt' or 'name!=core'; the protocol has no < or >.",
  );
}

type Parser = (text: string, earlier: never) => unknown;

const PARSERS: Record<ValueSyntax, Parser> = {
  number: wholeNumber,
  size,
  rate,
  edition: editionYear,
  list: (text) => (text === 'none' ? [] : text.split(',').map((name) => name.trim())),
  repeated: each(String),
  selector: each(selector),
  'go setting': goSetting,
};

interface CommandFlag extends Omit<Flag, 'heading'> {
  heading?: string;
  choices?: Declaration['choices'];
  parse?: Parser;
}

const ALIAS = { group: 'call', heading: 'As in rsync and curl:' } as const;

/** These say how the command reports or finds its secrets, or are other names for an option. */
const COMMAND_LINE_ONLY: CommandFlag[] = [
  {
    group: 'copy',
    name: '-a, --archive',
    help: 'the same as -rp, with links that stay inside the tree',
  },
  { group: 'call', name: '-v, --verbose', help: 'name each thing that is done' },
  { group: 'call', name: '--trace', help: 'show each command and change of state' },
  { group: 'call', name: '--json', help: 'print the result as JSON' },
  { group: 'call', name: '-q, --quiet', help: 'print nothing but warnings and errors' },
  {
    group: 'call',
    name: '--password-file <file>',
    help: 'read the password here, not from NIFTP_PASSWORD or a prompt',
    heading: 'Access:',
  },
  {
    group: 'call',
    name: '--capture <file>',
    help: 'record the dialogue, for niftp decode',
    heading: 'Dialogue:',
  },
  {
    ...ALIAS,
    name: '--bwlimit <rate>',
    help: 'like --limit-rate, but a bare number is KiB a second',
    parse: (text) => rate(text.replace(/^[\d.]+$/, '$&k')),
  },
  { ...ALIAS, name: '--cacert <file>', help: 'the same as --ca' },
  { ...ALIAS, name: '--rsh <command>', help: 'the same as --ssh' },
  { ...ALIAS, name: '--rsync-path <command>', help: 'the same as --remote-program' },
  { ...ALIAS, name: '-P, --progress', help: 'always so on a terminal' },
  { ...ALIAS, name: '--partial', help: 'always so' },
];

const FLAGS: CommandFlag[] = [
  ...Object.values(OPTIONS).flatMap(({ flag, choices }) => (flag ? { ...flag, choices } : [])),
  ...COMMAND_LINE_ONLY,
];

const NESTED_GROUPS: OptionGroup[] = ['route', 'call', 'transfer', 'copy'];

/** `widest` is one of the nested groups, and `own` is the command's own group, if it has one. */
function flagsFor(widest: OptionGroup, own?: OptionGroup): CommandFlag[] {
  const groups = [...NESTED_GROUPS.slice(0, NESTED_GROUPS.indexOf(widest) + 1), own];
  const rank = ({ group }: CommandFlag): number => groups.indexOf(group);
  return FLAGS.filter((flag) => rank(flag) >= 0).sort((one, other) => rank(other) - rank(one));
}

function optionFor({
  name,
  help,
  syntax,
  choices,
  parse = syntax && PARSERS[syntax],
}: CommandFlag): Option {
  if (parse) return option(name, help, parse as (text: string, earlier: unknown) => unknown);
  return choices ? choice(name, help, choices.map(String)) : option(name, help);
}

function addFlags(command: Command, flags: CommandFlag[]): Command {
  for (const flag of flags.filter(({ heading }) => !heading)) command.addOption(optionFor(flag));
  command.option('--help-all', 'also show the options for access, ssh and the protocol');
  for (const flag of flags)
    if (flag.heading) command.addOption(optionFor(flag).helpGroup(flag.heading).hideHelp());
  return command.on('option:help-all', () => {
    for (const one of command.options) one.hideHelp(false);
    command.help();
  });
}

/** For a command that reaches a host on behalf of others. */
export function withRouteOptions(command: Command): Command {
  for (const flag of flagsFor('route'))
    command.addOption(optionFor(flag).helpGroup('The way to the host:'));
  return command;
}

export function withCallOptions(command: Command, own?: OptionGroup): Command {
  return addFlags(command, flagsFor('call', own));
}

export function withTransferOptions(command: Command, own?: OptionGroup): Command {
  return addFlags(command, flagsFor('transfer', own));
}

/** For put, get and cp. */
export function withCopyOptions(command: Command, own?: OptionGroup): Command {
  return withHumanReadable(addFlags(command, flagsFor('copy', own))).on(
    'option:progress',
    refuseScpPort,
  );
}

export function withQueueOptions(command: Command): Command {
  return command
    .option('--queue', 'do it in the background, for days if need be; see niftp queue')
    .option('--on-failure <command>', 'with --queue, a shell command to run if it finally fails');
}
