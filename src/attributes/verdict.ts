/** Errors and messages, to and from the parameters of RNEG, STOP and STOPACK. */
import { NiftpError } from '../common/errors.js';
import { printable } from '../common/format.js';
import { LONGEST_STRING, type Parameter } from '../wire/level0.js';
import { describeParameter } from './describe.js';
import { State, type Edition } from './edition.js';
import { readExtension, writeExtension, type Side } from './extension.js';
import { Attribute, equal, numberIn } from './table.js';

/** A refusal of terms, with the values that would do (from Q) or that will not (from P). */
export class TermsError extends NiftpError {
  constructor(
    message: string,
    readonly parameters: Parameter[],
    code: 'UNACCEPTABLE_TERMS' | 'CANNOT_RESUME' = 'UNACCEPTABLE_TERMS',
    wayOut?: string,
  ) {
    super(code, message, { wayOut });
  }
}

export interface PeerMessage {
  kind: 'operator' | 'monitor';
  text: string;
}

export function messagesIn(parameters: Parameter[]): PeerMessage[] {
  return parameters.flatMap(({ attribute, value }): PeerMessage[] => {
    if (typeof value !== 'string' || value === '') return [];
    if (attribute === Attribute.operatorMessage)
      return [{ kind: 'operator', text: printable(value) }];
    return attribute === Attribute.monitorMessage
      ? [{ kind: 'monitor', text: printable(value) }]
      : [];
  });
}

/** A message of ours as a string of IA5 that fits. */
export function messageParameter(text: string): Parameter[] {
  return equal(Attribute.monitorMessage, text.replace(/[^ -~]/gu, '?').slice(0, LONGEST_STRING));
}

/** `to` is the side that will read it, if that side is niftp and so can use the exact code. */
export function errorParameters(state: number, error: NiftpError, to?: Side): Parameter[] {
  const { code, reason, isAdvised } = error;
  const words = { error: code, reason, advised: isAdvised };
  const extension = to && writeExtension(to === 'P' ? 'Q' : 'P', words);
  const named = error instanceof TermsError ? error.parameters : [];
  return [
    ...equal(Attribute.state, state),
    ...messageParameter(error.message),
    // An attribute appears once in a command (§5), and here State of Transfer is the verdict.
    ...named.filter(({ attribute }) => attribute !== Attribute.state),
    ...equal(Attribute.specialOptions, extension),
  ];
}

const PROSE: number[] = [
  Attribute.state,
  Attribute.operatorMessage,
  Attribute.monitorMessage,
  Attribute.specialOptions,
];

/** The error that the other end, `from`, reports. */
export function reportedError(edition: Edition, parameters: Parameter[], from: Side): NiftpError {
  const state = numberIn(parameters, Attribute.state) ?? State.rejected;
  const { code, text, retryable } = edition.meaningOf(state);
  const { error: exactCode, reason, advised } = readExtension(from, parameters) ?? {};
  let message =
    messagesIn(parameters)
      .map((said) => said.text)
      .join('; ') || text;
  const named = parameters.filter(
    ({ attribute, value }) => !PROSE.includes(attribute) && value !== undefined,
  );
  if (code === 'UNACCEPTABLE_TERMS' && !exactCode && named.length > 0) {
    message += ` (it names ${named.map((one) => describeParameter(edition, one)).join(', ')})`;
  }
  return new NiftpError(exactCode ?? code, message, {
    state,
    reason,
    isAdvised: advised,
    retryable: retryable || exactCode === 'DISK_FULL',
  });
}
