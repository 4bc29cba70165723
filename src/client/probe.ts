import { finishCommand } from '../attributes/command.js';
import { attributeName, describeMeaning } from '../attributes/describe.js';
import type { EditionYear } from '../attributes/edition.js';
import { MODES } from '../attributes/modes.js';
import { atMost, Attribute, equal, LARGEST_WINDOW, NO_LIMIT, setTo } from '../attributes/table.js';
import { messagesIn } from '../attributes/verdict.js';
import { NiftpError } from '../common/errors.js';
import type { Level0Command, Parameter, Value } from '../wire/level0.js';
import { explain } from './advice.js';
import type { Call } from './call.js';
import { withCall } from './route.js';
import { introduction } from './offer.js';
import type { CallOptions } from './options/types.js';
import { runAttempts, type Verdict } from './attempts.js';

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
  return withCall(url, options, async (call, path) => {
    let reply!: Level0Command;
    const attempt = async (): Promise<Verdict> => {
      reply = await ask(call, path);
      return { type: 'complete' };
    };
    await runAttempts(call, { attempt }).catch((error: unknown) => {
      throw explain(error, `probe ${url}`, call);
    });
    return describe(call, reply);
  });
}

async function ask(call: Call, path: string): Promise<Level0Command> {
  const enquire = async (
    mode: number | undefined,
  ): Promise<{ reply: Level0Command; error: NiftpError | undefined }> => {
    const parameters = [
      ...introduction(call, { type: 'enquiry' }),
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
  const error = second.error ?? declined();
  const isAboutFile = ['REFUSED', 'NOT_FOUND', 'WRONG_TYPE', 'ACCESS_DENIED'].includes(error.code);
  if (!isAboutFile || error.reason === 'login') throw error;
  throw error.with({
    wayOut: 'it answers only for a file that it would give, so name one in the URL',
  });
}

function declined(): NiftpError {
  return new NiftpError('REFUSED', 'this was only an enquiry');
}

function describe(call: Call, { name, parameters }: Level0Command): ProbeResult {
  const { edition } = call;
  const asked = [Attribute.protocol, ...questions(call).map(({ attribute }) => attribute)];
  return {
    edition: edition.year,
    isNiftp: call.partner.isNiftp,
    attributes: parameters
      .filter(({ attribute }) => asked.includes(attribute))
      .map((one) => ({
        number: one.attribute,
        name: attributeName(edition, one.attribute),
        value: one.value,
        meaning: describeMeaning(edition, one),
      })),
    messages: name === 'RPOS' ? messagesIn(parameters).map(({ text }) => text) : [],
  };
}
