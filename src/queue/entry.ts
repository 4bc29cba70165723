import type { AnyOptions } from '../client/options/types.js';
import type { TreeOptions } from '../client/tree/options.js';
import type { ErrorCode, ErrorReason } from '../common/errors.js';

/** What a user asked for. Every local path in it is absolute. */
export interface Order {
  kind: 'put' | 'get' | 'job' | 'mail' | 'put tree' | 'get tree';
  urls: string[];
  /** The sources of a put, or the one target of a get. None where the queue holds the input. */
  paths: string[];
  /** Only those that are plain data, and never a password. */
  options: Omit<AnyOptions & TreeOptions, 'password' | 'ca'>;
  passwordFile?: string | undefined;
  caFile?: string | undefined;
  /** A shell command, for a final failure. */
  onFailure?: string | undefined;
  /** Where commands run. */
  directory: string;
  /** Orders for one host go one at a time, and those with one target too keep their order. */
  host: string;
  target: string | undefined;
  /** For a person. */
  summary: string;
}

export interface Failure {
  code: ErrorCode;
  reason?: ErrorReason | undefined;
  message: string;
  retryable: boolean;
}

export interface Entry {
  id: number;
  state: 'waiting' | 'done' | 'failed' | 'cancelled';
  order: Order;
  /** In milliseconds since 1970: when it was added or retried, and when it is next due. */
  since: number;
  dueAt?: number | undefined;
  attempts: number;
  failure?: Failure | undefined;
  /** Of a job, at the other end. */
  name?: string | undefined;
}
