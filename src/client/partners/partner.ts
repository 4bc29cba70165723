/**
 * The questions in which the programs at the other end differ. Each kind answers them all in its own
 * file, and the rest of the client asks its partner, never which kind it is.
 */
import type { Intent, Remedy } from '../../../statecharts/attempts.js';
import type { Extension } from '../../attributes/extension.js';
import type { Mode } from '../../attributes/modes.js';
import type { Terms } from '../../attributes/terms.js';
import type { NiftpError } from '../../common/errors.js';
import type { Heading } from '../../store/journal.js';
import type { Parameter } from '../../wire/level0.js';

/** What P must remember of a put, so that the same command can go on with it. */
export interface PutFacts {
  /** Names the transfer to a niftp Q, which keeps the rest itself. */
  id: string;
  /** Our file's fingerprint. */
  source?: string | undefined;
  /** Like the fingerprint, but the same after `chmod` or `ln`. */
  version?: string | undefined;
  /** How the file was read as text; empty for the usual way. */
  encoding?: string | undefined;
  /** For any other Q: the terms, and the last mark acknowledged (§2.5b). */
  shape?: string | undefined;
  transferId: number;
  mark: number;
  /** GO has been sent to another program, which may therefore have the whole file. */
  started?: boolean | undefined;
  /** Q has the file, and is about to be told that it may forget so. Gives the name there. */
  deliveredAs?: string | undefined;
}

/** Where a put stands as it makes an attempt. */
export interface PutSoFar {
  mode: Mode;
  intent: Intent;
  facts: PutFacts;
  /** An attempt of this command has got as far as GO. */
  hasBegun: boolean;
}

/** Where a put's SFT asks to begin. */
export interface PutStart {
  mark: number;
  /** Q tells this attempt from the earlier ones only by a new Transfer Identifier. */
  needsNewId?: boolean;
}

/** What Q means by the mark in its answer to a put. */
export type MarkMeaning = 'has it all' | 'goes on' | 'unsound' | 'lost track';

/** What advice may depend on. */
export interface CallSoFar {
  user: string | undefined;
  /** It goes to a socket, and not through a command. */
  hasPort: boolean;
  hasConnected: boolean;
  hasHeardReply: boolean;
  hasHeardRpos: boolean;
}

export interface Partner {
  /** To report, never to decide by. */
  readonly isNiftp: boolean;
  /** What it said beyond the protocol's attributes. */
  readonly said: Extension;

  // What can it do?
  readonly takesCallsSideBySide: boolean;
  readonly listsDirectories: boolean;
  /** It does operations, lists trees and carries bundles. Undefined until a reply has shown it. */
  readonly hasOperations?: boolean | undefined;
  /** Throws if it would take a name in the offer for another. */
  checkNames(offer: Parameter[]): void;
  /** The last mark that it can count to. */
  readonly lastMark: number;

  // What names a transfer across attempts, and who remembers the last mark?
  startOfPut(put: PutSoFar): PutStart;
  readMark(put: PutSoFar, offered: number, terms: Terms, shape: string): MarkMeaning;
  /** Whether P has to note each acknowledged mark of a put. */
  needsMarksNoted(terms: Terms): boolean;
  /** Whether its RNEG to a resumed SFT means "begin again". */
  refusesResumption(refusal: NiftpError): boolean;
  /** It drops its partial file when offered the same transfer from another source. */
  readonly dropsAbandoned: boolean;

  // What shows that the file of a get is the same?
  /** Nothing does, so P must read its beginning again before going on. */
  needsFreshLook(earlier: Heading): boolean;
  /** The name in its RPOS is one by which the same file can be asked for again. */
  readonly statesExactName: boolean;

  // How is the outcome learnt after a cut?
  /** Asked again about a put, it knows whether it has stored it. */
  readonly keepsReceipts: boolean;
  afterLostEr(terms: Terms, mode: Mode): Remedy;
  /** Whether a STOP that was not confirmed is to be said again, on a new call. */
  repeatsStop(terms: Terms, mode: Mode): boolean;
  /** Whether its refusal of that repeat shows that it has removed the file. */
  hasRemoved(refusal: NiftpError): boolean;
  /** An SFT that asks how the last transfer on the call ended. */
  readonly outcomeQuestion?: Parameter[];

  // What do its refusals mean to a user?
  readRefusal(refusal: NiftpError): NiftpError;
  adviceFor?(error: NiftpError, call: CallSoFar): string | undefined;
}
