/** Each error's State of Transfer (Appendix IV), and whether trying again may help. */
const KINDS = {
  USAGE: [undefined, false],
  INTERRUPTED: [undefined, true],
  CANNOT_CONNECT: [undefined, true],
  CANNOT_LISTEN: [undefined, false],
  UNTRUSTED_PEER: [undefined, false],
  CONNECTION_LOST: [undefined, true],
  OUTCOME_UNKNOWN: [undefined, false],
  PROTOCOL_ERROR: [undefined, false],
  REFUSED: [0x1001, false],
  UNACCEPTABLE_TERMS: [0x1002, false],
  CANNOT_RESUME: [0x1002, true],
  FILESTORE_ERROR: [0x1010, false],
  NOT_FOUND: [0x1011, false],
  ACCESS_DENIED: [0x1012, false],
  FILE_EXISTS: [0x1012, false],
  BAD_NAME: [0x1010, false],
  WRONG_TYPE: [0x1013, false],
  BAD_CONTENT: [0x1013, false],
  UNAVAILABLE: [0x1014, true],
  USER_UNKNOWN: [0x1015, false],
  BAD_PASSWORD: [0x1016, false],
  ACCOUNT_UNKNOWN: [0x1017, false],
  BAD_ACCOUNT_PASSWORD: [0x1018, false],
  NO_CREDIT: [0x1019, false],
  TOO_BIG: [0x101a, false],
  DEVICE_UNKNOWN: [0x101b, false],
  DISK_FULL: [0x3001, true],
  SOURCE_CHANGED: [0x3003, true],
  VERIFY_FAILED: [0x3002, false],
  STOPPED_EARLY: [0x3000, false],
  PEER_FAILED: [0x2001, false],
  TIMED_OUT: [0x3005, true],
} as const satisfies Record<string, readonly [number | undefined, boolean]>;

export type ErrorCode = keyof typeof KINDS;

export const ERROR_CODES = Object.keys(KINDS) as ErrorCode[];

export const ERROR_REASONS = [
  /** The file was fetched and is safe; only its removal at the other end failed. */
  'has-arrived',
  /** An append could be neither finished nor taken back, and will be finished later. */
  'is-owed',
  'is-directory',
  /** The directory that was to hold the name is missing. */
  'no-directory',
  'file-password',
  /** The caller may change nothing at all there. */
  'read-only',
  /** It needs an extension that the other end does not have. */
  'unsupported',
  /** Q cannot note an operation, and so could not say later whether it had done it. */
  'no-receipt',
  'no-such-recipient',
  'damage',
  /** Text came in place of the protocol, as from a login script. */
  'stray-output',
  /** These two are read from the words of a host that has one code for every refusal. */
  'login',
  'no-such-file',
] as const;

/** What advice needs to know beyond the code. */
export type ErrorReason = (typeof ERROR_REASONS)[number];

interface ErrorDetails {
  reason?: ErrorReason | undefined;
  /** What the user can do about it. It ends the message, in place of the code's usual advice. */
  wayOut?: string | undefined;
  /** The message has its way out already. */
  isAdvised?: boolean | undefined;
  state?: number | undefined;
  retryable?: boolean;
  cause?: unknown;
}

export class NiftpError extends Error {
  override readonly name: string = 'NiftpError';
  /** The State of Transfer that goes, or went, with it on the wire. */
  readonly state: number | undefined;
  readonly retryable: boolean;
  readonly reason: ErrorReason | undefined;
  /** The message ends with what to do about it. */
  readonly isAdvised: boolean;

  constructor(
    readonly code: ErrorCode,
    message: string,
    details: ErrorDetails = {},
  ) {
    super(details.wayOut ? `${message}; ${details.wayOut}` : message, { cause: details.cause });
    const [state, retryable] = KINDS[code];
    this.state = 'state' in details ? details.state : state;
    this.retryable = details.retryable ?? retryable;
    this.reason = details.reason;
    this.isAdvised = Boolean(details.wayOut ?? details.isAdvised);
  }

  /** The same error with some of its details, or its words, changed. */
  with({ message = this.message, ...details }: ErrorDetails & { message?: string }): NiftpError {
    const { state, retryable, reason, isAdvised } = this;
    return new NiftpError(this.code, message, {
      state,
      retryable,
      reason,
      isAdvised,
      cause: this,
      ...details,
    });
  }
}

export function isDirectory(): NiftpError {
  return new NiftpError('WRONG_TYPE', 'it is a directory', { reason: 'is-directory' });
}

export function unsupported(what: string): NiftpError {
  return new NiftpError('UNACCEPTABLE_TERMS', `the other end cannot ${what}`, {
    reason: 'unsupported',
    wayOut: 'that needs a recent niftp there',
  });
}

export function usage(message: string): NiftpError {
  return new NiftpError('USAGE', message);
}

export function interrupted(): NiftpError {
  return new NiftpError('INTERRUPTED', 'it was interrupted');
}

/** The first code that stands for a State of Transfer. */
export function codeForState(state: number): ErrorCode | undefined {
  return ERROR_CODES.find((code) => KINDS[code][0] === state);
}

// The system's own messages hold local paths, which a peer must not see.
const SYSTEM_ERRORS: Record<string, [ErrorCode, string, ErrorReason?]> = {
  ENOENT: ['NOT_FOUND', 'there is no such file or directory'],
  ENOTDIR: ['NOT_FOUND', 'part of the path is not a directory'],
  EACCES: ['ACCESS_DENIED', 'permission is denied'],
  EPERM: ['ACCESS_DENIED', 'permission is denied'],
  EROFS: ['ACCESS_DENIED', 'the file system is read-only'],
  ELOOP: ['ACCESS_DENIED', 'the name leads through too many links'],
  EEXIST: ['FILE_EXISTS', 'the file already exists'],
  ENOTEMPTY: ['FILE_EXISTS', 'the directory is not empty'],
  EXDEV: ['ACCESS_DENIED', 'the two names are on different file systems'],
  EISDIR: ['WRONG_TYPE', 'it is a directory', 'is-directory'],
  ENXIO: ['WRONG_TYPE', 'it is not a regular file'],
  EBUSY: [
    'ACCESS_DENIED',
    'the file is a mount point, which cannot be replaced or removed; mount its directory instead, or use another name',
  ],
  ETXTBSY: ['UNAVAILABLE', 'the file is a program that is running'],
  EILSEQ: ['BAD_NAME', 'the file system does not allow those bytes in a name'],
  ENAMETOOLONG: ['BAD_NAME', 'the name is too long'],
  ENOSPC: ['DISK_FULL', 'the disk is full'],
  EDQUOT: ['DISK_FULL', 'the disk quota is full'],
  EFBIG: ['TOO_BIG', 'the file is larger than the system allows'],
  EMFILE: ['UNAVAILABLE', 'too many files are open'],
  ENFILE: ['UNAVAILABLE', 'too many files are open'],
  EIO: ['FILESTORE_ERROR', 'the disk reported an input/output error'],
};

export function systemCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** Anything thrown, as an error fit for a user or a peer. */
export function toNiftpError(error: unknown): NiftpError {
  if (error instanceof NiftpError) return error;
  const system = systemCode(error);
  const detail = system ?? (error instanceof Error ? error.message : String(error));
  const [code, message, reason] = SYSTEM_ERRORS[system ?? ''] ?? [
    'FILESTORE_ERROR',
    `something unexpected went wrong (${detail})`,
  ];
  return new NiftpError(code, message, { cause: error, reason });
}

/** Gives undefined in place of the named system errors. */
export async function unless<T>(work: Promise<T>, ...codes: string[]): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (codes.includes(systemCode(error) ?? '')) return undefined;
    throw error;
  }
}

/** Says whether `work` was done, where the named system errors only mean that it was not. */
export async function succeeds(work: Promise<void>, ...codes: string[]): Promise<boolean> {
  return (
    (await unless(
      work.then(() => true),
      ...codes,
    )) ?? false
  );
}

/** For tidying up, where a failure must not hide the result of the real work. */
export function bestEffort<T>(work: Promise<T> | undefined): Promise<T | undefined> {
  return Promise.resolve(work).catch(() => undefined);
}
