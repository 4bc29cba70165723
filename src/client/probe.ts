import { attributeName, describeValue } from '../attributes/describe.js';
import type { EditionYear } from '../attributes/edition.js';
import { MODES } from '../attributes/modes.js';
import { atMost, Attribute, equal, LARGEST_WINDOW, NO_LIMIT, setTo } from '../attributes/table.js';
import { messagesIn } from '../attributes/verdict.js';
import { NiftpError } from '../common/errors.js';
import type { Level0Command, Parameter, Value } from '../wire/level0.js';
import { explain } from './advice.js';
import type { Call } from './call.js';
import { routeTo, withCall } from './route.js';
import { finishCommand, introduction } from './offer.js';
import type { CallOptions } from './options.js';
import { persist } from './attempts.js';

interface ProbedAttribute {
  number: number;
  name: string;
  /** Absent if Q does not know the attribute, or has no value for it. */
  value: Value | undefined;
  /** The value in words. */
  meaning: string;
}

export interface ProbeResult {
  edition: EditionYear;
  isNiftp: boolean;
  attributes: ProbedAttribute[];
  messages: string[];
}

const UNITS: Record<number, string> = {
  [Attribute.recordSize]: 'bytes',
  [Attribute.transferSize]: 'KiB',
  [Attribute.fileSize]: 'KiB',
  [Attribute.window]: 'marks',
  [Attribute.timeout]: 'seconds',
  [Attribute.wordSize]: 'bits',
};

/** Each offer is everything, and monitored, so that Q's answer is the most that it can do. */
function questions({ edition }: Call): Parameter[] {
  return [
    ...edition.widestOffer,
    ...atMost(Attribute.recordSize, NO_LIMIT),
    ...atMost(Attribute.transferSize, NO_LIMIT),
    ...atMost(Attribute.window, LARGEST_WINDOW),
    ...atMost(Attribute.timeout, NO_LIMIT),
  ];
}

/**
 * Asks what a Q supports, and moves no data. Another program may answer only for a file that it
 * would give, so name one in the URL.
 */
export async function probe(url: string, options: CallOptions = {}): Promise<ProbeResult> {
  const route = routeTo(url, options);
  return withCall(route, options, async (call) => {
    try {
      const { result } = await persist(call, undefined, () => ask(call, route.path));
      return describe(call, result);
    } catch (error) {
      throw explain(error, `probe ${url}`, call);
    }
  });
}

async function ask(call: Call, path: string): Promise<Level0Command> {
  const enquire = async (
    mode: number | undefined,
  ): Promise<{ reply: Level0Command; error: Error | undefined }> => {
    const parameters = [
      ...introduction(call, {}),
      ...questions(call),
      ...setTo(Attribute.mode, mode),
      ...equal(Attribute.filename, mode ? path || '.' : undefined),
    ];
    const offer = finishCommand(call.edition, parameters).map((one) =>
      one.attribute === Attribute.protocol ? { ...one, monitor: true } : one,
    );
    const { reply, error } = await call.exchange({
      offer,
      accept: () => Promise.reject(declined()),
    });
    if (!reply) throw error ?? declined();
    return { reply, error };
  };
  const answers = ({ parameters }: Level0Command): boolean =>
    parameters.some(({ attribute }) => attribute === Attribute.facilities);
  // With no mode of access, the answers are not narrowed to suit any one file.
  const first = await enquire(undefined);
  if (first.reply.name === 'RPOS' || answers(first.reply)) return first.reply;
  const second = await enquire(MODES.read);
  if (second.reply.name === 'RPOS' || answers(second.reply)) return second.reply;
  throw second.error instanceof NiftpError && !second.error.retryable && !call.isExtended
    ? second.error.with({
        message: `${second.error.message}; it answers only for a file that it would give, so name one in the URL`,
      })
    : (second.error ?? declined());
}

function declined(): NiftpError {
  return new NiftpError('REFUSED', 'this was only an enquiry');
}

function describe(call: Call, { name, parameters }: Level0Command): ProbeResult {
  const { edition } = call;
  const asked = [Attribute.protocol, ...questions(call).map(({ attribute }) => attribute)];
  const meaningOf = ({ attribute, value, unknown }: Parameter): string => {
    if (value === undefined) return unknown ? 'unknown' : 'no value';
    const shown = describeValue(edition, attribute, value);
    const names = edition.bitNames[attribute]?.filter(
      (one, bit) => one && Number(value) & (1 << bit),
    );
    if (names) return `${shown}  ${[...new Set(names)].join(', ') || 'none'}`;
    return value === NO_LIMIT && UNITS[attribute] === 'KiB'
      ? 'no limit'
      : `${shown} ${UNITS[attribute] ?? ''}`.trimEnd();
  };
  return {
    edition: edition.year,
    isNiftp: call.isExtended,
    attributes: parameters
      .filter(({ attribute }) => asked.includes(attribute))
      .map((one) => ({
        number: one.attribute,
        name: attributeName(edition, one.attribute),
        value: one.value,
        meaning: meaningOf(one),
      })),
    messages: name === 'RPOS' ? messagesIn(parameters).map(({ text }) => text) : [],
  };
}
