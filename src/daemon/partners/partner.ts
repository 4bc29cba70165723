/**
 * The questions in which callers differ. Each kind of program answers them all in its own file, and
 * the rest of the daemon asks its partner, never which kind it is. A partner serves one request.
 */
import type { Extension } from '../../attributes/extension.js';
import type { Terms } from '../../attributes/terms.js';
import type { Closing } from '../../session/closing.js';
import type { PartialFile } from '../../store/partial.js';
import type { Taker } from '../../store/taking.js';

/** Where a take begins. With `isDone` an earlier attempt finished, and its data must not be stored again. */
export interface TakeStart {
  mark: number;
  isDone: boolean;
}

/** What earlier attempts at a take have left. */
export interface TakenSoFar {
  partial: PartialFile;
  key: string;
  isStored: boolean;
  isOnSameTerms: boolean;
}

/** What is known of the file that earlier attempts at a give were sending. */
export interface GivenSoFar {
  source: string | undefined;
  /** Remembers the file that this attempt sends, until the caller has it. */
  remember(source: string): Promise<void> | undefined;
  forget(): Promise<void> | undefined;
}

export interface Partner {
  // What is agreed, and how is the caller told?
  terms(): Terms;
  reply(words: Extension): void;
  tellJobName(name: string): void;
  readonly maySendLongLines: boolean;
  /** In the 1980 edition's format 80, it wants a text file's bytes just as they are. */
  readonly takesTextVerbatim: boolean;

  // What names a transfer across attempts, and who remembers the last mark?
  keyOfTake(place: string, facts: unknown[]): string;
  /** May take resumption out of the answer. */
  mayResumeTake(terms: Terms, key: string): boolean;
  startOfTake(soFar: TakenSoFar): Promise<TakeStart>;
  /** Whether an earlier attempt at this file showed that the caller's marks cannot cover it. */
  hasRunOutOfMarks?(file: unknown[]): Promise<boolean>;
  /** Gives mark 0 where there is nothing to resume from, or throws if the caller would not take it. */
  startAfresh(): number;

  // What shows that the file of a give is the same?
  recallGive(path: string, terms: Terms): Promise<GivenSoFar>;

  // How does the caller learn the outcome after a cut?
  taker(): Taker;
  /** Its claim on a file that it takes away outlasts the call, and answers it when it comes back. */
  readonly keepsClaims: boolean;
  /** Whether it is repeating the STOP of a removal that is over. */
  repeatsFinishedRemoval?(): Promise<boolean>;
  afterTake?(closing: Closing, ranOutOfMarks: boolean): Promise<void>;
  afterRemoval?(): Promise<void>;
}
