import { warnOfUnknown } from '../common/options.js';
import type { AnyOptions } from './options.js';

// As a record, so that the compiler notices one that is missing.
const KNOWN: Record<keyof AnyOptions, 1> = {
  edition: 1,
  retries: 1,
  timeout: 1,
  limitRate: 1,
  via: 1,
  ssh: 1,
  remoteProgram: 1,
  connection: 1,
  serial: 1,
  noisy: 1,
  bare: 1,
  compress: 1,
  ca: 1,
  password: 1,
  account: 1,
  accountPassword: 1,
  filePassword: 1,
  operatorMessage: 1,
  monitorMessage: 1,
  specialOptions: 1,
  signal: 1,
  onNotice: 1,
  onTrace: 1,
  onCapture: 1,
  text: 1,
  code: 1,
  codePage: 1,
  parity: 1,
  layout: 1,
  encoding: 1,
  wordSize: 1,
  aligned: 1,
  recordSize: 1,
  maxSize: 1,
  window: 1,
  markSpacing: 1,
  facilities: 1,
  transferId: 1,
  kinship: 1,
  onGo: 1,
  verify: 1,
  preserve: 1,
  sparse: 1,
  mkpath: 1,
  control: 1,
  onProgress: 1,
  onDone: 1,
  mode: 1,
  reserve: 1,
  stateDirectory: 1,
  remove: 1,
  destructive: 1,
  select: 1,
  offset: 1,
  device: 1,
};

/** Those that only some functions have. */
const PARTICULAR = [
  'parallel',
  'onResult',
  'recursive',
  'parents',
  'links',
  'filesOnly',
  'exclude',
  'delete',
  'dryRun',
  'onChange',
  'keepsTime',
  'isMail',
];

export function isKnownOption(key: string): boolean {
  return Object.hasOwn(KNOWN, key) || PARTICULAR.includes(key);
}

export function warnOfUnknownOptions(options: AnyOptions): void {
  const { onNotice = ({ text }) => process.emitWarning(text) } = options;
  warnOfUnknown(options, isKnownOption, (text) => onNotice({ kind: 'warning', text }));
}
