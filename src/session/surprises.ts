/** The errors for a peer that says the wrong thing, or nothing. */
import { describeLevel1 } from '../attributes/describe.js';
import { NiftpError } from '../common/errors.js';
import type { Message } from './channel.js';

/** Names a message that has no place at Level 0. */
export function unexpected(message: Message): NiftpError {
  let what = 'data out of turn';
  if (message.kind === 'malformed') what = message.problem;
  if (message.kind === 'level0') what = `${message.command.name} out of turn`;
  if (message.kind === 'level1') what = `${describeLevel1(message.command)} out of turn`;
  if (message.kind === 'reset')
    return new NiftpError('CONNECTION_LOST', 'the connection was reset');
  if (message.kind === 'closed') return message.error;
  return new NiftpError('PROTOCOL_ERROR', `the other end sent ${what}`);
}

export function timedOut(seconds: number): NiftpError {
  return new NiftpError(
    'TIMED_OUT',
    `timed out after ${seconds} s without a word from the other end`,
  );
}

export function unanswered(seconds: number): NiftpError {
  return new NiftpError(
    'TIMED_OUT',
    `timed out after ${seconds} s in which the other end kept sending but did not answer`,
  );
}
