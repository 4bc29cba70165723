/// <reference types="node" preserve="true" />
/** The public library. Everything exported here is a promise to keep; docs/library.md describes it. */

export { put, submitJob, printJob, type JobOptions } from './client/put/commands.js';
export type { Input } from './client/put/input.js';
export { putMany, type PutManyOptions } from './client/put/many.js';
export { get, collectOutput, takeJob } from './client/get/commands.js';
export { getMany, type GetManyOptions } from './client/get/many.js';
export { getTree, putTree } from './client/tree/commands.js';
export type { TreeChange, TreeOptions, TreeResult } from './client/tree/options.js';
export {
  makeDirectory,
  remove,
  removeDirectory,
  stat,
  type FileInfo,
} from './client/names/commands.js';
export { move } from './client/names/move.js';
export { cancelJob, jobStatus, runJob } from './client/jobs.js';
export type { JobStatus } from './extensions/job-lines.js';
export { sendMail, type SendMailOptions } from './client/mail/send.js';
export { Connection } from './client/connection.js';
export type { Output } from './client/options/types.js';
export { list, nameInUrl, type ListEntry } from './client/get/list.js';
export { probe, type ProbeResult } from './client/probe.js';
export type {
  CallOptions,
  GetOptions,
  Notice,
  PutOptions,
  Selector,
  TransferOptions,
  TransferResult,
} from './client/options/types.js';
export { TransferControl } from './session/control.js';
export type { Progress } from './session/meter.js';
export { traceLine, type TraceEvent } from './session/trace.js';
export { NiftpError, type ErrorCode } from './common/errors.js';

export { serve, type Server } from './daemon/listen/serve.js';
export type { MailOptions, ServeOptions } from './daemon/listen/options.js';
export type { DaemonEvent } from './daemon/site.js';

export { CopyingDecoder as RecordDecoder } from './wire/copying-decoder.js';
export type { Decoded } from './wire/decoder.js';
export { encodeLevel1, encodeRecord } from './wire/encoder.js';
export { encodeLevel0, parseLevel0, type Level0Command, type Parameter } from './wire/level0.js';
export type { Level1Command } from './wire/level1.js';

export { level0P } from '../statecharts/level0-p.js';
export { level0Q } from '../statecharts/level0-q.js';
export { receiver } from '../statecharts/receiver.js';
export { sender } from '../statecharts/sender.js';
