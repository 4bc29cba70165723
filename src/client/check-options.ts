import { LAYOUT_NAMES } from '../attributes/edition.js';
import { WRITE_MODES } from '../attributes/modes.js';
import { LARGEST_WINDOW, NO_LIMIT } from '../attributes/table.js';
import { usage } from '../common/errors.js';
import { CODE_PAGES, CODES, PARITIES } from '../content/form.js';
import { decoderFor } from '../content/text-reader.js';
import {
  codeOf,
  FACILITY_NAMES,
  wantsText,
  type AnyOptions,
  type TransferOptions,
} from './options.js';

const RANGES: Partial<Record<keyof AnyOptions, [name: string, least: number, most: number]>> = {
  retries: ['the number of retries', 0, 1_000_000],
  timeout: ['the time-out in seconds', 1, NO_LIMIT],
  limitRate: ['the rate in bytes a second', 1, Number.MAX_SAFE_INTEGER],
  wordSize: ['the word size in bits', 1, 255],
  recordSize: ['the record size in bytes', 1, NO_LIMIT],
  maxSize: ['the size limit in bytes', 0, (NO_LIMIT - 1) * 1024],
  window: ['the window', 1, LARGEST_WINDOW],
  markSpacing: ['the mark spacing in bytes', 1, 2 ** 40],
  offset: ['the offset in bytes', 0, Number.MAX_SAFE_INTEGER],
  transferId: ['the transfer identifier', 0, 0xffff],
};

const CHOICES: Partial<Record<keyof AnyOptions, readonly unknown[]>> = {
  edition: [1977, 1980],
  mode: WRITE_MODES,
  code: CODES,
  codePage: CODE_PAGES,
  parity: PARITIES,
  layout: LAYOUT_NAMES,
};

/** Refuses options that are out of range or at odds with each other, before anything is done. */
export function checkOptions(options: AnyOptions): void {
  for (const [key, value] of Object.entries(options) as [keyof AnyOptions, unknown][]) {
    if (value === undefined) continue;
    const [name, least = 0, most = 0] = RANGES[key] ?? [];
    if (name && !(Number.isInteger(value) && Number(value) >= least && Number(value) <= most)) {
      throw usage(
        `${name} must be a whole number from ${least}${most > 2 ** 32 ? ' up' : ` to ${most}`}`,
      );
    }
    const choices = CHOICES[key];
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
