/**
 * Every option of the client, declared once. The command line's flags, the library's checks, what the
 * queue stores, what may go in a bundle, and the table in docs/options.md all follow from this.
 */
import { LAYOUT_NAMES } from '../../attributes/edition.js';
import { WRITE_MODES } from '../../attributes/modes.js';
import { LARGEST_WINDOW, NO_LIMIT } from '../../attributes/table.js';
import { CODE_PAGES, CODES, PARITIES } from '../../content/form.js';
import type { TreeOptions } from '../tree/options.js';
import { DEFAULT_MODE, type AnyOptions } from './types.js';

/** Each of the first four groups includes the one before. The rest are single commands. */
export type OptionGroup =
  /** Every command that reaches a server, and the gateway. */
  | 'route'
  /** Every command that reaches a server. */
  | 'call'
  /** put, get, cp and the commands that move jobs. */
  | 'transfer'
  /** put, get and cp. */
  | 'copy'
  | 'put'
  | 'get'
  | 'device'
  | 'mkdir';

/** How the command line reads a flag's value. Without one of these, the value is plain text. */
export type ValueSyntax =
  'number' | 'size' | 'rate' | 'edition' | 'list' | 'repeated' | 'selector' | 'go setting';

export interface Flag {
  /** As in `-z, --compress` or `--timeout <seconds>`. */
  name: string;
  help: string;
  group: OptionGroup;
  syntax?: ValueSyntax;
  /** A flag that is under a heading is rare, and shows only with --help-all. */
  heading?: 'Content:' | 'Protocol:' | 'Access:' | 'SSH, for host:path:' | 'Dialogue:';
}

export interface Declaration {
  /** Absent if only the library has the option. */
  flag?: Flag;
  /** The value is a whole number in this range. The noun names it in an error. */
  range?: [noun: string, least: number, most: number];
  choices?: readonly (string | number)[];
  /** The option is for copies of named files, or of trees. The other kind refuses it rather than ignore it. */
  onlyFor?: 'files' | 'trees';
  /** Files may still travel in bundles when it is set. Any other option makes them go one by one. */
  bundles?: true;
}

/** Those that only some of the library's functions take. */
interface ParticularOptions {
  onResult?: unknown;
  recursive?: boolean;
  parents?: boolean;
}

export type OptionName = keyof (AnyOptions & TreeOptions & ParticularOptions);

const flag = (
  group: OptionGroup,
  name: string,
  help: string,
  more?: Pick<Flag, 'syntax' | 'heading'>,
): Flag => ({ group, name, help, ...more });

const CONTENT = { heading: 'Content:' } as const;
const PROTOCOL = { heading: 'Protocol:' } as const;
const ACCESS = { heading: 'Access:' } as const;
const SSH = { heading: 'SSH, for host:path:' } as const;
const DIALOGUE = { heading: 'Dialogue:' } as const;

/** In the order in which the help shows them. */
export const OPTIONS: Record<OptionName, Declaration> = {
  // What to do with each file
  mode: {
    flag: flag(
      'put',
      '--mode <mode>',
      'what to do about an existing file (default: replace-or-make)',
    ),
    choices: WRITE_MODES,
    onlyFor: 'files',
  },
  remove: {
    flag: flag('get', '--remove', 'remove it at the other end once it has arrived'),
    onlyFor: 'files',
  },
  destructive: {
    flag: flag('get', '--destructive', 'drop each part at the other end as it is acknowledged'),
    onlyFor: 'files',
  },
  device: { flag: flag('device', '--device <type>', 'the output device (default: LP)') },
  offset: { range: ['the offset in bytes', 0, Number.MAX_SAFE_INTEGER] },
  parents: {
    flag: flag(
      'mkdir',
      '-p, --parents',
      'make those above too, and say nothing of one that exists',
    ),
  },

  // Trees
  recursive: {
    flag: flag(
      'copy',
      '-r, --recursive',
      'copy directories, keep times, and pass over files that match',
    ),
    bundles: true,
  },
  preserve: {
    flag: flag('copy', '-p, --preserve', 'keep permission bits and times'),
    bundles: true,
  },
  links: { bundles: true },
  filesOnly: { bundles: true },
  dryRun: {
    flag: flag('copy', '-n, --dry-run', 'show what would be done, and do nothing'),
    onlyFor: 'trees',
  },
  delete: {
    flag: flag('copy', '--delete', 'with -r, delete what the source does not have'),
    bundles: true,
  },
  ignoreErrors: {
    flag: flag('copy', '--ignore-errors', 'let --delete go ahead although a copy has failed'),
    bundles: true,
  },
  exclude: {
    flag: flag('copy', '--exclude <pattern>', 'leave out names that match; may be repeated', {
      syntax: 'repeated',
    }),
    onlyFor: 'trees',
    bundles: true,
  },
  mkpath: { flag: flag('copy', '--mkpath', "make the destination's directories"), bundles: true },
  sparse: { flag: flag('copy', '--sparse', 'leave holes where a file has only zeros') },

  // Content
  text: { flag: flag('transfer', '--text', 'transfer lines of text, not exact bytes') },
  code: { flag: flag('transfer', '--code <code>', 'the code on the wire'), choices: CODES },
  verify: { flag: flag('transfer', '--verify', 'check a SHA-256 before the file gets its name') },
  encoding: {
    flag: flag(
      'transfer',
      '--encoding <name>',
      'how the text file is saved, if not as UTF-8 or UTF-16',
      CONTENT,
    ),
  },
  codePage: {
    flag: flag('transfer', '--code-page <page>', 'the EBCDIC code page (default: 037)', CONTENT),
    choices: CODE_PAGES,
  },
  parity: {
    flag: flag('transfer', '--parity <parity>', 'the parity of IA5', CONTENT),
    choices: PARITIES,
  },
  layout: {
    flag: flag('transfer', '--layout <layout>', 'how lines travel', CONTENT),
    choices: LAYOUT_NAMES,
  },
  wordSize: {
    flag: flag('transfer', '--word-size <bits>', 'bits in a binary word, 1 to 255', {
      ...CONTENT,
      syntax: 'number',
    }),
    range: ['the word size in bits', 1, 255],
  },
  aligned: {
    flag: flag('transfer', '--aligned', 'start each word on a byte, instead of packing', CONTENT),
  },
  kinship: {
    flag: flag(
      'transfer',
      '--kinship <extension>',
      "the file's extension, as an attribute of its own",
      CONTENT,
    ),
    onlyFor: 'files',
  },

  // The line
  limitRate: {
    flag: flag('transfer', '--limit-rate <rate>', 'bytes a second on the line, such as 500k', {
      syntax: 'rate',
    }),
    range: ['the rate in bytes a second', 1, Number.MAX_SAFE_INTEGER],
  },
  edition: {
    flag: flag('route', '--edition <year>', 'speak the 1977 edition (default) or the 1980 one', {
      syntax: 'edition',
    }),
    choices: [1977, 1980],
    bundles: true,
  },
  retries: {
    flag: flag(
      'route',
      '--retries <n>',
      'further attempts after a failure that may pass (default: 3)',
      { syntax: 'number' },
    ),
    range: ['the number of retries', 0, 1_000_000],
    bundles: true,
  },
  timeout: {
    flag: flag('route', '--timeout <seconds>', 'give up on a silent peer (default: 60)', {
      syntax: 'number',
    }),
    range: ['the time-out in seconds', 1, NO_LIMIT],
    bundles: true,
  },
  via: {
    flag: flag('route', '--via <command>', "talk over a command's input and output, such as ssh"),
    bundles: true,
  },
  serial: { flag: flag('route', '--serial <device[:baud]>', 'talk over a serial port') },
  noisy: { flag: flag('route', '--noisy', 'the line damages bytes, so repair it as they go') },
  compress: {
    flag: flag('route', '-z, --compress', 'compress what crosses the line'),
    bundles: true,
  },
  connection: { bundles: true },

  // The protocol's terms
  reserve: {
    flag: flag(
      'put',
      '--reserve <bytes>',
      'space for the other end to find, if more than the file',
      { ...PROTOCOL, syntax: 'size' },
    ),
    onlyFor: 'files',
  },
  select: {
    flag: flag(
      'get',
      '--select <condition>',
      "pick a file by size, kinship or name, as in 'size<=10k'",
      { ...PROTOCOL, syntax: 'selector' },
    ),
    onlyFor: 'files',
  },
  parallel: {
    flag: flag(
      'copy',
      '--parallel <calls>',
      'connections side by side (default: many files share one)',
      { ...PROTOCOL, syntax: 'number' },
    ),
    bundles: true,
  },
  recordSize: {
    flag: flag('transfer', '--record-size <bytes>', 'the longest record', {
      ...PROTOCOL,
      syntax: 'size',
    }),
    range: ['the record size in bytes', 1, NO_LIMIT],
  },
  maxSize: {
    flag: flag('transfer', '--max-size <bytes>', 'the most data to allow, under 64M', {
      ...PROTOCOL,
      syntax: 'size',
    }),
    range: ['the size limit in bytes', 0, (NO_LIMIT - 1) * 1024],
  },
  window: {
    flag: flag('transfer', '--window <marks>', 'marks that may be unacknowledged, 1 to 255', {
      ...PROTOCOL,
      syntax: 'number',
    }),
    range: ['the window', 1, LARGEST_WINDOW],
    bundles: true,
  },
  markSpacing: {
    flag: flag('transfer', '--mark-spacing <bytes>', 'the distance between marks', {
      ...PROTOCOL,
      syntax: 'size',
    }),
    range: ['the mark spacing in bytes', 1, 2 ** 40],
    bundles: true,
  },
  facilities: {
    flag: flag(
      'transfer',
      '--facilities <list>',
      'offer only these: compression,resume,restart,acknowledge,hold; or none',
      { ...PROTOCOL, syntax: 'list' },
    ),
  },
  transferId: {
    flag: flag('transfer', '--transfer-id <n>', 'the Transfer Identifier', {
      ...PROTOCOL,
      syntax: 'number',
    }),
    range: ['the transfer identifier', 0, 0xffff],
  },
  onGo: {
    flag: flag(
      'transfer',
      '--on-go <setting>',
      'send window=N, timeout=S, codes=HEX or message=TEXT with GO',
      { ...PROTOCOL, syntax: 'go setting' },
    ),
  },

  // Access
  password: { bundles: true },
  account: {
    flag: flag(
      'call',
      '--account <name>',
      'the account to charge; its password is NIFTP_ACCOUNT_PASSWORD',
      ACCESS,
    ),
    bundles: true,
  },
  accountPassword: { bundles: true },
  filePassword: { bundles: true },
  ca: {
    flag: flag('route', '--ca <file>', 'trust this certificate authority for niftps://', ACCESS),
    bundles: true,
  },
  ssh: {
    flag: flag(
      'route',
      '-e, --ssh <command>',
      'the ssh command, with any options (default: ssh)',
      SSH,
    ),
    bundles: true,
  },
  remoteProgram: {
    flag: flag(
      'route',
      '--remote-program <command>',
      'how to run niftp there (default: niftp)',
      SSH,
    ),
    bundles: true,
  },

  // The dialogue
  operatorMessage: {
    flag: flag(
      'call',
      '--operator-message <text>',
      'a message for the operator at the other end',
      DIALOGUE,
    ),
    bundles: true,
  },
  monitorMessage: {
    flag: flag('call', '--monitor-message <text>', 'a message for its log', DIALOGUE),
    bundles: true,
  },
  specialOptions: {
    flag: flag(
      'route',
      '--special <text>',
      "Special Options for another program, in place of niftp's own",
      DIALOGUE,
    ),
  },
  bare: {
    flag: flag(
      'route',
      '--bare',
      'do without checks, channels and repair, as with another program',
      DIALOGUE,
    ),
    bundles: true,
  },

  // What a program hears and controls
  stateDirectory: { bundles: true },
  signal: { bundles: true },
  control: { bundles: true },
  onNotice: { bundles: true },
  onProgress: { bundles: true },
  onDone: { bundles: true },
  onResult: { bundles: true },
  onChange: { bundles: true },
  onTrace: { bundles: true },
  onCapture: { bundles: true },
};

export function isKnownOption(key: string): key is OptionName {
  return Object.hasOwn(OPTIONS, key);
}

/** The options that have been given a value other than what they mean when left out. */
export function optionsInForce(options: object): OptionName[] {
  const isInForce = ([key, value]: [string, unknown]): boolean =>
    value !== undefined &&
    value !== false &&
    !(key === 'mode' && value === DEFAULT_MODE) &&
    !((key === 'select' || key === 'exclude') && Array.isArray(value) && value.length === 0);
  return Object.entries(options)
    .filter(isInForce)
    .map(([key]) => key)
    .filter(isKnownOption);
}

/** As in `--dry-run`. An option that has no flag goes by its own name. */
export function flagOf(option: OptionName): string {
  return /--[\w-]+/.exec(OPTIONS[option].flag?.name ?? '')?.[0] ?? option;
}
