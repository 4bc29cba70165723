import { usage } from '../../common/errors.js';
import { warnOfUnknown } from '../../common/options.js';
import { decoderFor } from '../../content/text-reader.js';
import { flagOf, isKnownOption, OPTIONS, optionsInForce } from './table.js';
import {
  codeOf,
  FACILITY_NAMES,
  wantsText,
  type AnyOptions,
  type TransferOptions,
} from './types.js';

const DESTRUCTIVE = ['delete', 'ignoreErrors', 'remove', 'destructive', 'recursive'];

/** For a function that always replaces what has the name, where `mode` would seem to protect it. */
export function checkNoMode(action: string, options: object): void {
  if (optionsInForce(options).includes('mode'))
    throw usage(`${action} replaces a file that has the name, so it cannot take the option mode`);
}

export function warnOfUnknownOptions(options: AnyOptions): void {
  const { onNotice = ({ text }) => process.emitWarning(text) } = options;
  // To go on with only a warning would make the very changes that the caller wanted to be spared.
  const misspelt = Object.keys(options).find(
    (key) => /^dry[-_]?run$/i.test(key) && key !== 'dryRun',
  );
  if (misspelt) throw usage(`niftp has no option called ${misspelt}; write dryRun`);
  warnOfUnknown(options, isKnownOption, (text) => onNotice({ kind: 'warning', text }));
}

/** Refuses an option that only the other kind of command would heed. */
export function checkOptionsSuit(kind: 'files' | 'trees', options: object): void {
  const odd = optionsInForce(options).find((option) => (OPTIONS[option].onlyFor ?? kind) !== kind);
  if (!odd) return;
  throw usage(
    kind === 'trees'
      ? `${flagOf(odd)} is for single files, so it cannot go with -r, -a, -n or --exclude`
      : `only putTree and getTree take the option ${odd}`,
  );
}

/** Refuses options that are out of range or at odds with each other, before anything is done. */
export function checkOptions(options: AnyOptions): void {
  for (const [key, value] of Object.entries(options) as [string, string | number | undefined][]) {
    if (value === undefined || !isKnownOption(key)) continue;
    const { range, choices } = OPTIONS[key];
    const [name, least = 0, most = 0] = range ?? [];
    if (name && !(Number.isInteger(value) && Number(value) >= least && Number(value) <= most)) {
      throw usage(
        `${name} must be a whole number from ${least}${most > 2 ** 32 ? ' up' : ` to ${most}`}`,
      );
    }

    // Any text counts as true, even "false", which for these options would destroy something.
    if (DESTRUCTIVE.includes(key) && typeof value === 'string' && value !== 'true' && value !== '')
      throw usage(`the option ${key} must be true or false, and not text`);
    if (key === 'exclude' && !Array.isArray(value))
      throw usage('the option exclude must be an array of patterns');
    if (choices && !choices.includes(value))
      throw usage(`the ${key} must be one of ${choices.join(', ')}`);
  }
  const unknown = options.facilities?.find((name) => !FACILITY_NAMES.includes(name));
  if (unknown) throw usage(`${unknown} is not a facility; they are ${FACILITY_NAMES.join(', ')}`);
  if (options.encoding) decoderFor(options.encoding);
  checkContent(options);
  if (options.bare && (options.noisy || options.compress))
    throw usage('--noisy and -z need the line layer, so they cannot go with --bare');
  if (options.via !== undefined && options.serial !== undefined)
    throw usage('a call goes by --via or by --serial, but not both');
  if (options.ca && !String(options.ca).includes('CERTIFICATE-----'))
    throw usage('what was given for --ca holds no certificate in PEM form; a key is not one');
  if (options.preserve && options.mode?.startsWith('append'))
    throw usage('an append cannot keep the time and permissions of what is added');
  if (options.offset && (options.remove || options.destructive))
    throw usage('a read that removes the file must take all of it, so it cannot have an offset');
  if (options.remove && options.destructive)
    throw usage('a read can be --remove or --destructive, but not both');
  if (options.verify && options.specialOptions !== undefined) {
    throw usage('--verify travels in Special Options, so it cannot go with --special');
  }
}

function checkContent(options: TransferOptions): void {
  const code = codeOf(options);
  if (!wantsText(options) && (options.text || options.layout || options.encoding)) {
    throw usage(
      `the code ${code} is not text, so it cannot go with --text, --layout or --encoding`,
    );
  }
  if (code !== 'binary' && (options.wordSize || options.aligned)) {
    throw usage('--word-size and --aligned apply only to binary transfers');
  }
  if (code !== 'ia5' && options.parity) throw usage('--parity applies only to IA5');
  if (code !== 'ebcdic' && options.codePage) throw usage('--code-page applies only to EBCDIC');
}
