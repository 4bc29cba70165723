import type { NiftpError } from '../../common/errors.js';
import type { TransferOptions, TransferResult } from '../options/types.js';

export interface TreeOptions extends Omit<TransferOptions, 'onDone' | 'kinship'> {
  /** Copy symbolic links, where they are relative and stay inside the tree. */
  links?: boolean;
  /** Patterns for names to leave out, as in rsync. `delete` leaves them alone too. */
  exclude?: string[];
  /** Remove from the copied directories what their originals do not have. */
  delete?: boolean;
  /** Let `delete` go ahead although a copy has failed. */
  ignoreErrors?: boolean;
  /** Refuse a directory, as a plain put or get does, and pass over no file for matching. */
  filesOnly?: boolean;
  /** Report the changes, and make none. */
  dryRun?: boolean;
  /** Connections to use side by side. By default, all the files share one. */
  parallel?: number;
  stateDirectory?: string;
  onChange?: (change: TreeChange) => void;
}

/** `name` is relative to the destination. */
export type TreeChange = { name: string } & (
  | { action: 'copy'; result?: TransferResult }
  | { action: 'mkdir' | 'link' | 'delete' }
  | { action: 'pass over'; reason: string }
  | { action: 'fail'; error: NiftpError }
);

export interface TreeResult {
  /** Copied, with their `bytes`. */
  files: number;
  bytes: number;
  /** Files and links that matched already. */
  unchanged: number;
  directories: number;
  links: number;
  deleted: number;
  passedOver: number;
  /** The copy is whole only if this is empty. */
  failures: NiftpError[];
  seconds: number;
}
