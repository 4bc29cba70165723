import type { Writable } from 'node:stream';
import type { EditionYear, LayoutName } from '../../attributes/edition.js';
import type { Mode, WriteMode } from '../../attributes/modes.js';
import type { PeerMessage } from '../../attributes/verdict.js';
import type { Code, CodePage, Parity } from '../../content/form.js';
import type { TransferControl } from '../../session/control.js';
import type { Progress } from '../../session/meter.js';
import type { TraceEvent } from '../../session/trace.js';
import type { Observer } from '../../session/witness.js';
import type { Connection } from '../connection.js';

/** Something that a person watching would want to know. */
export interface Notice {
  kind: 'resuming' | 'retrying' | 'warning' | PeerMessage['kind'];
  text: string;
}

export interface CallOptions {
  /** 1977 by default. */
  edition?: EditionYear;
  /** Further attempts after a failure that may pass; 3 by default. Progress restores the count. */
  retries?: number;
  /** Seconds of silence to bear; 60 by default. */
  timeout?: number;
  /** Bytes a second. */
  limitRate?: number;
  /** A shell command whose standard input and output lead to Q. */
  via?: string;
  /** For `host:path` and `niftp+ssh://`: the ssh command with any options, and niftp's name at the far end. */
  ssh?: string;
  remoteProgram?: string;
  /** Keeps the connection open for the next function that is given the same object. */
  connection?: Connection;
  /** A serial port that leads to Q, as `DEVICE` or `DEVICE:BAUD`. */
  serial?: string;
  /** The line damages bytes, so repair it from the first one. Q must be niftp. */
  noisy?: boolean;
  /** Do without the line layer: no checks, channels, repair or compression. */
  bare?: boolean;
  /** Compress with zlib, if Q is niftp. */
  compress?: boolean;
  /** Certificates to trust for `niftps://`, as PEM. */
  ca?: string | Buffer;
  password?: string;
  account?: string;
  accountPassword?: string;
  filePassword?: string;
  operatorMessage?: string;
  monitorMessage?: string;
  /** For another program's Q. It takes the place of niftp's own extensions; empty, it turns them off. */
  specialOptions?: string;
  signal?: AbortSignal;
  onNotice?: (notice: Notice) => void;
  onTrace?: (event: TraceEvent) => void;
  onCapture?: Observer['capture'];
}

export const FACILITY_NAMES = ['compression', 'resume', 'restart', 'acknowledge', 'hold'] as const;
export type FacilityName = (typeof FACILITY_NAMES)[number];

/** Changes that P makes with GO, where Q allows parameters on it (§4.4). */
export interface GoSettings {
  window?: number;
  timeout?: number;
  /** A Codes value, within what was agreed. */
  codes?: number;
  message?: string;
}

export interface TransferOptions extends CallOptions {
  /** Send lines of text, not bytes. A text `code`, `layout`, `parity` or `encoding` implies it. */
  text?: boolean;
  code?: Code;
  codePage?: CodePage;
  parity?: Parity;
  layout?: LayoutName;
  /** How the text file is saved at the sending end, if not as UTF-8 or UTF-16. */
  encoding?: string;
  /** Bits in a binary word, 1 to 255. */
  wordSize?: number;
  /** Start each word on a byte of the wire. */
  aligned?: boolean;
  recordSize?: number;
  /** The most data to allow, in bytes; under 64 MiB. */
  maxSize?: number;
  window?: number;
  /** Bytes between marks. */
  markSpacing?: number;
  /** The facilities to offer; all by default. */
  facilities?: FacilityName[];
  transferId?: number;
  /** The file's extension. */
  kinship?: string;
  onGo?: GoSettings;
  /** Check a SHA-256 of the whole content before the file gets its name. */
  verify?: boolean;
  /** Give the copy the file's time and permission bits. */
  preserve?: boolean;
  /** Leave holes in the copy where it has only zeros. */
  sparse?: boolean;
  /** Make the directories that the copy needs. */
  mkpath?: boolean;
  control?: TransferControl;
  onProgress?: (progress: Progress & { name: string }) => void;
  /** Called with the result before the resume record is deleted. If the program dies here, the same call will not send the file again. */
  onDone?: (result: TransferResult) => unknown;
}

export interface PutOptions extends TransferOptions {
  /** `replace-or-make` by default. */
  mode?: WriteMode;
  /** Bytes for Q to reserve, if more than the file's size. */
  reserve?: number;
  /** Where resume notes are kept; `niftp` under XDG_STATE_HOME by default. */
  stateDirectory?: string;
}

/** Picks a file by its attributes. A size is in bytes, and travels in whole kilobytes. */
export type Selector =
  | { attribute: 'name' | 'kinship'; operator: 'EQ' | 'NE'; value: string }
  | { attribute: 'size'; operator: 'EQ' | 'NE' | 'LE' | 'GE'; value: number };

export interface GetOptions extends TransferOptions {
  /** Have Q remove the file once it has arrived. */
  remove?: boolean;
  /** Have Q drop each part as it is acknowledged. */
  destructive?: boolean;
  select?: Selector[];
  /** Leave out this many bytes at the start. The output must be a stream. */
  offset?: number;
}

export interface DeviceOption {
  /** LP by default. */
  device?: string;
}

/** The options of whichever command makes a call. */
export type AnyOptions = PutOptions & GetOptions & DeviceOption;

export interface TransferResult {
  mode: Mode;
  /** The name of the file or job at Q. */
  name: string;
  /** The local file, unless a stream stood for it. */
  path: string | undefined;
  /** The size of the content. */
  bytes: number;
  /** How much of it crossed twice. */
  resent: number;
  /** Where the last attempt began, if it went on from an earlier one. */
  resumedAt: number;
  attempts: number;
  seconds: number;
  verified: boolean;
}

export const DEFAULT_MODE: WriteMode = 'replace-or-make';

/** The code that the options ask for, outright or by implication. */
export function codeOf(options: TransferOptions): Code {
  if (options.code) return options.code;
  if (options.codePage) return 'ebcdic';
  return options.text || options.layout || options.parity || options.encoding ? 'ia5' : 'binary';
}

export function wantsText(options: TransferOptions): boolean {
  return ['ia5', 'ebcdic'].includes(codeOf(options));
}

/** A file, a directory to put it in, or a stream, which is left open. By default, the current directory. */
export type Output = string | Writable | undefined;
