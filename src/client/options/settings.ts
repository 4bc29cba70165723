import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { Facility, type ContentWish, type Edition } from '../../attributes/edition.js';
import { EDITIONS } from '../../attributes/editions.js';
import { LARGEST_WINDOW } from '../../attributes/table.js';
import { DEFAULT_CODE_PAGE, type CodePage } from '../../content/form.js';
import type { Stamp } from '../../store/host.js';
import { FILE_SERVICE, type CalledService } from '../service.js';
import { checkOptions, checkOptionsSuit } from './check.js';
import { OPTIONS, optionsInForce } from './table.js';
import { codeOf, wantsText, type AnyOptions } from './types.js';

/** Under ten seconds' worth at 1,200 baud. */
const SLOW_SPACING = 1024;

/** What a function of the library adds to its caller's options. */
export interface Implied extends Partial<Pick<Settings, 'keepsTime' | 'service' | 'isQueued'>> {
  isTree?: boolean;
}

/** A command's options, checked, with every default and implication worked out. */
export interface Settings extends Omit<AnyOptions, 'edition' | 'facilities' | keyof ContentWish> {
  edition: Edition;
  timeout: number;
  retries: number;
  /** Retries were asked for, so even a wrong address or a full disk gets them. */
  insists: boolean;
  content: Omit<ContentWish, 'longLines'>;
  isText: boolean;
  codePage: CodePage;
  window: number;
  facilities: number;
  verify: boolean;
  stateDirectory: string;
  /** The copy gets the file's time. With `preserve` it gets the permission bits too. */
  keepsTime: boolean;
  service: CalledService;
  /** A later process may repeat the command as one of its retries, and must not do the work twice. */
  isQueued?: boolean;
  /** None of the options needs a file to have a transfer of its own. */
  mayBundle: boolean;
}

export function settingsFrom(options: AnyOptions & Implied): Settings {
  checkOptions(options);
  checkOptionsSuit(options.isTree ? 'trees' : 'files', options);
  const edition = EDITIONS[options.edition ?? 1977];
  const { parity = 'any', layout, recordSize, wordSize = 8, aligned = false } = options;
  const code = codeOf(options);
  // Asking for a parity is asking for real IA5.
  const isPlainText = code === 'ia5' && parity === 'any';
  const utf8 = isPlainText && edition.hasPrivateCode && options.specialOptions === undefined;
  const isBadLine = options.noisy || options.serial !== undefined;
  return {
    ...options,
    edition,
    timeout: options.timeout ?? 60,
    retries: options.retries ?? 3,
    insists: options.retries !== undefined,
    content: { code, parity, layout, recordSize, mapping: { bits: wordSize, aligned }, utf8 },
    isText: wantsText(options),
    codePage: options.codePage ?? DEFAULT_CODE_PAGE,
    markSpacing:
      options.markSpacing ?? (isBadLine && !edition.markSpacing ? SLOW_SPACING : undefined),
    window: options.window ?? LARGEST_WINDOW,
    facilities: facilitiesOf(edition, options),
    verify: options.verify ?? false,
    keepsTime: Boolean(options.preserve || options.keepsTime),
    stateDirectory: options.stateDirectory ?? usualStateDirectory(),
    service: options.service ?? FILE_SERVICE,
    mayBundle: optionsInForce(options).every((option) => OPTIONS[option].bundles),
  };
}

function facilitiesOf(edition: Edition, { facilities, onGo, compress }: AnyOptions): number {
  // zlib does better with runs left as they are.
  const runs = Facility.compression | edition.binaryCompression;
  let bits =
    facilities?.reduce((all, name) => all | Facility[name], 0) ??
    edition.facilities & ~Facility.goParameters & ~(compress ? runs : 0);
  if (bits & Facility.compression) bits |= edition.binaryCompression;
  return (bits | (onGo ? Facility.goParameters : 0)) & edition.facilities;
}

export function usualStateDirectory(): string {
  const { XDG_STATE_HOME = '' } = process.env;
  const top = isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(homedir(), '.local', 'state');
  return join(top, 'niftp');
}

export function isSlow({
  noisy,
  serial,
  limitRate,
}: Pick<Settings, 'noisy' | 'serial' | 'limitRate'>): boolean {
  return Boolean(noisy) || serial !== undefined || limitRate !== undefined;
}

/** The part of a file's time and permissions that its copy is to have. */
export function keptOf({ keepsTime, preserve }: Settings, stamp: Stamp = {}): Stamp {
  return { time: keepsTime ? stamp.time : undefined, bits: preserve ? stamp.bits : undefined };
}

/** The same way to Q, with nothing that was asked for the command's own files. */
export function settingsForListing(settings: Settings): Settings {
  const { edition, compress, specialOptions } = settings;
  const plain = settingsFrom({ edition: edition.year, compress, specialOptions, text: true });
  const { content, isText, facilities, verify, keepsTime } = plain;
  const unset = {
    kinship: undefined,
    select: undefined,
    encoding: undefined,
    maxSize: undefined,
    offset: undefined,
    onGo: undefined,
    onDone: undefined,
    onProgress: undefined,
  };
  return { ...settings, ...unset, content, isText, facilities, verify, keepsTime };
}
