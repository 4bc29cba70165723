import { join } from 'node:path';
import type { EditionYear } from '../attributes/edition.js';
import type { Mode } from '../attributes/modes.js';
import type { PeerMessage } from '../attributes/verdict.js';
import { Budget } from '../common/budget.js';
import type { NiftpError } from '../common/errors.js';
import type { CodePage } from '../content/form.js';
import type { PostOffice } from '../mail/post-office.js';
import { DEFAULT_COMMAND_LIMIT } from '../session/channel.js';
import type { FileSet } from '../store/file-set.js';
import { DAY, type Host } from '../store/host.js';
import { NoteBook } from '../store/notes.js';
import { PartialSpace } from '../store/partial-space.js';
import type { Place } from '../store/paths.js';
import { Readers } from '../store/reading.js';
import { Spool } from '../store/spool.js';
import { Activities, type Caller } from './activities.js';
import { GivenNotes } from './give/given-notes.js';

export interface Limits {
  connections: number;
  connectionsPerAddress: number;
  /** The longest Level 0 command, in bytes. */
  commandSize: number;
  /** The time allowed for an SFT to arrive. */
  sftSeconds: number;
  /** The longest time-out that a caller may ask for. */
  timeoutSeconds: number;
  fileSize: number;
  /** What all partial files together may hold. */
  partialSpace: number;
  /** How long a partial file waits to be resumed. */
  partialDays: number;
}

export const DEFAULT_LIMITS: Limits = {
  connections: 1024,
  connectionsPerAddress: Infinity,
  commandSize: DEFAULT_COMMAND_LIMIT,
  sftSeconds: 30,
  timeoutSeconds: 3600,
  fileSize: Infinity,
  partialSpace: Infinity,
  partialDays: 7,
};

export interface Credentials {
  user: string | undefined;
  password: string | undefined;
  account: string | undefined;
  accountPassword: string | undefined;
}

/** A caller who has been let in. */
export interface Identity {
  user: string | undefined;
  /** A real path. */
  directory: string;
  /** Undefined for a caller who may write. */
  whyReadOnly: string | undefined;
}

/** Decides who may do what. Each method throws to refuse. */
export interface Gate {
  admit(credentials: Credentials, caller: Caller): Promise<Identity>;
  unlock(place: Place, filePassword: string | undefined, caller: Caller): Promise<void>;
  /** The files that have a password. */
  lockedFiles(): FileSet;
}

export interface TransferRecord {
  caller: string;
  edition: EditionYear;
  user: string | undefined;
  account: string | undefined;
  mode: Mode | undefined;
  file: string | undefined;
  transferId: number;
  /** Content that crossed, and how much of that had crossed before. */
  bytes: number;
  resent: number;
  seconds: number;
  outcome: 'complete' | 'refused' | 'failed';
  /** The caller named no mode, and only wanted the answers that a refusal carries. */
  isProbe?: boolean;
  error: NiftpError | undefined;
}

export type DaemonEvent =
  | ({ type: 'transfer' } & TransferRecord)
  | {
      type: 'operation';
      caller: string;
      user: string | undefined;
      /** Such as `mkdir`, `remove` or `move`. */
      operation: string;
      file: string | undefined;
      to: string | undefined;
      error: NiftpError | undefined;
    }
  | ({ type: 'message'; caller: string } & PeerMessage)
  | {
      type: 'job';
      user: string | undefined;
      job: string;
      seconds: number;
      problem: string | undefined;
    }
  | { type: 'problem'; caller?: string; text: string };

interface SiteSetting {
  host: Host;
  gate: Gate;
  limits: Limits;
  /** Holds the spool, and notes of files being sent. */
  stateDirectory: string;
  /** Real paths that no caller may reach. */
  ownFiles: string[];
  /** No caller can change anything. */
  isReadOnly?: boolean;
  /** The caller has logged in to this machine, so may go wherever its user may. */
  isLogin?: boolean | undefined;
  codePage: CodePage;
  /** For files that Q sends, where P does not say. By default it follows the file's size. */
  markSpacing?: number | undefined;
  /** Absent unless mail is served. */
  post?: PostOffice | undefined;
  devices: string[];
  /** The devices that have a handler. Files for the others wait to be collected. */
  handledDevices: string[];
  report(event: DaemonEvent): void;
  /** Something has joined a queue of the spool. */
  onSpooled?: () => void;
  /** The names of a user's jobs that a handler is running, or has still to run. */
  unfinishedJobs?: (user: string | undefined) => Promise<string[]>;
}

/** What all the calls of one daemon share. */
export interface Site extends SiteSetting {
  spool: Spool;
  notes: NoteBook;
  givenNotes: GivenNotes;
  budget: Budget;
  readers: Readers;
  space: PartialSpace;
  activities: Activities;
  /** In milliseconds. */
  expiry: number;
}

/** About 70 MB of buffers. */
const LARGE_SHARES = 24;

export function createSite(setting: SiteSetting): Site {
  const { host, stateDirectory, limits } = setting;
  const notes = new NoteBook(host, join(stateDirectory, 'notes'));
  return {
    ...setting,
    spool: new Spool(host, stateDirectory),
    notes,
    givenNotes: new GivenNotes(host, notes),
    budget: new Budget(LARGE_SHARES),
    readers: new Readers(host, join(stateDirectory, 'readers'), !setting.isReadOnly),
    space: new PartialSpace(limits.partialSpace),
    activities: new Activities(host.clock),
    expiry: limits.partialDays * DAY,
  };
}
