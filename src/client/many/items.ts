/** What `resolve` makes of a command, and `run` carries out. */
import type { Mode } from '../../attributes/modes.js';
import type { Operation } from '../../store/operations.js';
import type { Output, TransferResult } from '../options/types.js';
import type { BatchEntry } from '../put/batch-note.js';
import type { PutHistory } from '../put/offer.js';
import type { InTree } from '../tree/in-tree.js';

export interface PutItem {
  verb: 'put';
  /** The local file. */
  path: string;
  /** Its name at the server. */
  name: string;
  mode: Mode;
  /** Undefined unless it is a regular file. */
  size: number | undefined;
  /** It is a pipe or a device, which can be read only once. */
  isStream?: boolean;
  inTree?: InTree | undefined;
  batch?: BatchEntry | undefined;
  history?: PutHistory;
}

export interface GetItem {
  verb: 'get';
  name: string;
  /** As the user gave it: a directory, a file or a stream. In a tree it is always the file. */
  output: Output;
  /** The local file, where the output is a directory or is in a tree. */
  path?: string | undefined;
  mode: Mode;
  /** Undefined unless a listing has shown it. */
  size: number | undefined;
  inTree?: InTree | undefined;
}

/** A change to a name that moves no data. */
export interface OperationItem {
  verb: 'operate';
  name: string;
  operation: Operation;
  /** For a message, as in "cannot make logs". */
  action: string;
  /** As in `InTree`. Absent for a name that the user gave. */
  stepsAtServer?: number | undefined;
  /** The user ended the name with a slash, so it must be a directory. */
  hasSlash?: boolean;
}

export type Item = PutItem | GetItem | OperationItem;

/** An operation has no result but that it has been done. */
export type ResultOf<One extends Item> = One extends OperationItem ? undefined : TransferResult;
