/**
 * Damage can leave an SFT with no trace of its offer, and Q then answers as to a caller that made none.
 * So Q adds a parameter to that answer, which says that it has the line layer. A P that did offer then
 * knows that its SFT was damaged.
 *
 * The parameter has no value, and takes the form in which any Q says that it does not know an
 * attribute. So it sets nothing at a P that has never heard of it.
 */
import { editionOf } from '../attributes/editions.js';
import { Attribute } from '../attributes/table.js';
import type { Link } from '../session/interfaces.js';
import { encodeRecord } from '../wire/encoder.js';
import { parseLevel0As, readIa5, type Level0Command } from '../wire/level0.js';
import { firstRecord, SHORTEST_OPTIONS } from './offer.js';
import { replaying } from './replay.js';

/** The qualifier is "attribute unknown", with the operator EQ that Q must use (§3.4.1). */
const ANNOUNCEMENT = Buffer.of(Attribute.lineLayer, 0x02);
const MOST_PARAMETERS = 0xff;
/** With the command's two bytes, and the three that begin a string parameter. */
const SHORTEST_OFFERING_SFT = 2 + 3 + SHORTEST_OPTIONS;

/** RPOS and RNEG are commands 2 and 3, after the header of a sub-record that is not compressed. */
export function isReply([header = 0, command]: Uint8Array): boolean {
  return (header & 0x3f) > 0 && !(header & 0x40) && (command === 2 || command === 3);
}

/**
 * Whether an SFT shows no sign of having held an offer. An offer makes Special Options long, and damage
 * that hides even that attribute leaves unknown attributes or unprintable strings.
 */
export function isPlainlyForeign(sft: Buffer, hadServiceName: boolean): boolean {
  if (sft.length < SHORTEST_OFFERING_SFT) return true;
  const parameters = parsed(sft)?.parameters;
  if (!parameters) return false;
  const { table } = editionOf(parameters, hadServiceName);
  return parameters.every(({ attribute, value }) => {
    if (!table.has(attribute)) return false;
    if (typeof value !== 'string') return true;
    if (attribute === Attribute.specialOptions && value.length >= SHORTEST_OPTIONS) return false;
    return /^[\t\n\r -~]*$/.test(value);
  });
}

/** A link that adds the announcement to Q's first answer. */
export function announcing(link: Link): Link {
  let hasAnswered = false;
  const announcer = replaying(link);
  announcer.writeParts = undefined;
  announcer.write = (bytes) => {
    if (hasAnswered) return link.write(bytes);
    hasAnswered = true;
    return link.write(withAnnouncement(Buffer.from(bytes)));
  };
  return announcer;
}

export function hasAnnouncement(reply: Buffer): boolean {
  const last = parsed(reply)?.parameters.at(-1);
  return last?.attribute === Attribute.lineLayer && last.unknown === true;
}

function withAnnouncement(bytes: Buffer): Buffer {
  const first = isReply(bytes) ? firstRecord(bytes) : undefined;
  if (typeof first !== 'object') return bytes;
  const record = Buffer.concat([first.record, ANNOUNCEMENT]);
  const count = record.readUInt8(1);
  // Only a caller that monitors nearly every attribute gets so full a reply, and niftp never does.
  if (count === MOST_PARAMETERS) return bytes;
  record[1] = count + 1;
  return Buffer.concat([encodeRecord(record), bytes.subarray(first.length)]);
}

/** Undefined for a malformed command, which the session will report. */
function parsed(record: Buffer): Level0Command | undefined {
  try {
    return parseLevel0As(record, () => readIa5);
  } catch {
    return undefined;
  }
}
