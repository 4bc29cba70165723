import { ERROR_CODES, ERROR_REASONS, type ErrorCode, type ErrorReason } from '../common/errors.js';
import { CODE_PAGES, type CodePage } from '../content/form.js';
import { LONGEST_STRING, type Parameter } from '../wire/level0.js';
import { joinPieces, withPieces } from './long-names.js';
import { Attribute, textIn } from './table.js';

/** What two niftp ends tell each other in Special Options; docs/conformance.md has the format. */
export interface Extension {
  /** Names one command's transfer across all its attempts. */
  id?: string | undefined;
  /** The fingerprint of the sender's file. */
  source?: string | undefined;
  /** The exact size of the content. */
  size?: number | undefined;
  sha256?: string | undefined;
  /** P asks for the digest, or Q promises to check it. */
  verify?: boolean | undefined;
  utf8?: boolean | undefined;
  page?: CodePage | undefined;
  /** How the text that P asks for is saved at Q. */
  encoding?: string | undefined;
  spacing?: number | undefined;
  /** P keeps on disk what it takes away, with its `id`, so that a later command can go on. */
  keeps?: boolean | undefined;
  /** Q has taken the bytes of a name that is not UTF-8 just as they are. */
  bytes?: boolean | undefined;
  /** A listing should give sizes and times. */
  long?: boolean | undefined;
  /** The content is a whole tree's listing, the state of P's jobs, or a bundle. Q says it back. */
  ask?: string | undefined;
  /** In place of a transfer, P asks for this operation on the name. */
  do?: string | undefined;
  /** Q has done it. After `look`, the `kind`, `size`, `time` and `bits` describe the file. */
  done?: boolean | undefined;
  kind?: string | undefined;
  /** The operation is no failure if its result holds already; `mkdir` makes parents too. */
  force?: boolean | undefined;
  /** An earlier attempt at the put or operation may have landed, or may still be on its way. */
  again?: boolean | undefined;
  /** Names a put that has no marks, so that Q can tell a later attempt whether it was stored. */
  receipt?: string | undefined;
  /** The name came from a tree's listing, and only this many of its first steps may be links. */
  listed?: number | undefined;
  /** Q does operations, carries bundles, and keeps a receipt for each put that asks for one. */
  bundles?: boolean | undefined;
  /** The time of modification, in microseconds since 1970, and the permission bits. */
  time?: number | undefined;
  bits?: number | undefined;
  /** P asks for those two with a file, or Q promises to set them. */
  stamp?: boolean | undefined;
  sparse?: boolean | undefined;
  /** P wants the file from this byte on. Q says it back. */
  from?: number | undefined;
  /** In place of a transfer, P asks how the last one ended. */
  outcome?: boolean | undefined;
  /** Q is still preparing; P should send the same SFT again. */
  wait?: boolean | undefined;
  error?: ErrorCode | undefined;
  reason?: ErrorReason | undefined;
  /** The error's message ends with what to do about it. */
  advised?: boolean | undefined;
  /** P's words are in pieces, as Special Options cannot hold them. Q says it back if it read them. */
  pieces?: boolean | undefined;
}

/** The `source` of what cannot be read a second time. */
export const STREAM = 'stream';
/** Offered in a stream's place, so that Q drops what it has of it. */
export const ABANDONED = 'abandoned';

export type Side = 'P' | 'Q';

// The tags differ, so that a peer which merely echoes the attribute does not pass for one of ours.
export const TAGS = { P: 'niftp1p', Q: 'niftp1q' };

/** The bytes of P's Special Options that are kept for the line layer's word. */
export const ROOM_FOR_OFFER = 20;

const flag = (): boolean => true;
const word = (text: string): string | undefined => (/^[\w-]{1,64}$/.test(text) ? text : undefined);
const count = (text: string): number | undefined =>
  /^\d{1,15}$/.test(text) ? Number(text) : undefined;

const READERS: { [Key in keyof Required<Extension>]: (text: string) => Extension[Key] } = {
  id: word,
  source: word,
  size: count,
  sha256: word,
  verify: flag,
  utf8: flag,
  page: (text) => CODE_PAGES.find((page) => page === text),
  encoding: word,
  spacing: count,
  keeps: flag,
  bytes: flag,
  long: flag,
  ask: word,
  do: word,
  done: flag,
  kind: word,
  force: flag,
  again: flag,
  receipt: word,
  listed: count,
  bundles: flag,
  time: (text) => (/^-?\d{1,17}$/.test(text) ? Number(text) : undefined),
  bits: (text) => (/^\d{1,4}$/.test(text) ? Number(text) & 0o777 : undefined),
  stamp: flag,
  sparse: flag,
  from: count,
  outcome: flag,
  wait: flag,
  error: (text) => ERROR_CODES.find((code) => code === text),
  reason: (text) => ERROR_REASONS.find((reason) => reason === text),
  advised: flag,
  pieces: flag,
};

export function writeExtension(side: Side, extension: Extension): string {
  let text = TAGS[side];
  for (const key in extension) {
    const value = extension[key as keyof Extension];
    if (value === true) text += ` ${key}`;
    else if (typeof value === 'string' || typeof value === 'number') text += ` ${key}=${value}`;
  }
  return text;
}

/** Undefined when that side is not niftp. Words that a later release may add are passed over. */
export function readExtension(side: Side, parameters: Parameter[]): Extension | undefined {
  const [tag, ...words] = textIn(parameters, Attribute.specialOptions)?.split(' ') ?? [];
  if (tag !== TAGS[side]) return undefined;
  words.push(...(joinPieces(parameters, Attribute.moreOptions)?.split(' ') ?? []));
  const extension: Record<string, unknown> = {};
  for (const [key = '', text = ''] of words.map((pair) => pair.split('='))) {
    if (Object.hasOwn(READERS, key)) extension[key] = READERS[key as keyof Extension](text);
  }
  return extension;
}

/** Whether `writeExtension` could have written this for P, so that it is not a user's own text. */
export function isExtensionOfP(text: string): boolean {
  const [tag, ...words] = text.split(' ');
  return tag === TAGS.P && words.every((one) => Object.hasOwn(READERS, one.split('=')[0] ?? ''));
}

/**
 * Moves P's words into pieces if they would leave no room for the offer. They all go, since a Q that
 * does not read pieces would otherwise act on some of them, and an operation cannot be taken back.
 */
export function fitRequest(command: Parameter[]): Parameter[] {
  const text = textIn(command, Attribute.specialOptions) ?? '';
  if (Buffer.byteLength(text) <= LONGEST_STRING - ROOM_FOR_OFFER || !isExtensionOfP(text))
    return command;
  return withOptions(command, writeExtension('P', { pieces: true }), text.slice(TAGS.P.length + 1));
}

/** Tells P that its pieces were read, if it sent any, and moves the words that do not fit into pieces. */
export function fitReply(reply: Parameter[], request: Extension): Parameter[] {
  const [tag, ...words] = textIn(reply, Attribute.specialOptions)?.split(' ') ?? [];
  if (tag !== TAGS.Q) return reply;
  const kept = [writeExtension('Q', { pieces: request.pieces }), ...words];
  const moved: string[] = [];
  while (Buffer.byteLength(kept.join(' ')) > LONGEST_STRING) moved.unshift(...kept.splice(-1));
  return withOptions(reply, kept.join(' '), moved.join(' '));
}

/** Whether the reply is from a niftp that is too old to have read the words of this SFT. */
export function hasMissedPieces(sft: Parameter[], reply: Parameter[]): boolean {
  if (!sft.some(({ attribute }) => attribute === Attribute.moreOptions)) return false;
  const answer = readExtension('Q', reply);
  return answer !== undefined && !answer.pieces;
}

function withOptions(command: Parameter[], value: string, inPieces: string): Parameter[] {
  const changed = command.map((one) =>
    one.attribute === Attribute.specialOptions ? { ...one, value } : one,
  );
  return withPieces(changed, Attribute.moreOptions, inPieces);
}
