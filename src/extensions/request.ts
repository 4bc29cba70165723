/**
 * What one niftp asks of another. The protocol's SFT can only ask for one file to be moved, so niftp
 * adds words to it in Special Options. Here those words become requests of distinct kinds, each with
 * just the words that mean something for it. docs/conformance.md has the format on the wire.
 */
import { readExtension, writeExtension, type Extension } from '../attributes/extension.js';
import { joinPieces, withPieces } from '../attributes/long-names.js';
import { isGive, type Mode } from '../attributes/modes.js';
import { Attribute } from '../attributes/table.js';
import type { Parameter } from '../wire/level0.js';
import { readNames, writeNames } from './bundle.js';

/** These say how content travels, so every request that moves some has them. */
const CONTENT = ['utf8', 'verify', 'page', 'spacing'] as const;

const WORDS_OF = {
  put: [
    ...CONTENT,
    ...(['id', 'source', 'size', 'sha256', 'time', 'bits', 'sparse'] as const),
    ...(['receipt', 'again', 'listed'] as const),
  ],
  get: [
    ...CONTENT,
    ...(['id', 'source', 'keeps', 'stamp', 'from', 'encoding', 'listed'] as const),
    // These two are for the listing of a directory.
    ...(['long', 'kind'] as const),
  ],
  'put bundle': [...CONTENT, 'size', 'receipt', 'listed'],
  'get bundle': [...CONTENT, 'listed'],
  'list tree': CONTENT,
  'list jobs': CONTENT,
  operation: ['do', 'kind', 'force', 'time', 'bits', 'id', 'again', 'listed'],
  /** How the last transfer on this call ended. */
  outcome: [],
  /** Only what Q supports, as in a probe. */
  enquiry: [],
  /** A later release may ask for something that this one has never heard of. */
  unknown: [],
} as const satisfies Record<string, readonly (keyof Extension)[]>;

export type RequestType = keyof typeof WORDS_OF;

/** A word of another type's request can be neither set nor seen. */
type Only<Words extends keyof Extension> = Pick<Extension, Words> & {
  [Other in Exclude<keyof Extension, Words>]?: never;
};

/** `names` are the files of a `get bundle`, or the one new name or link target of an operation. */
export type PeerRequest<Type extends RequestType = RequestType> = {
  [One in Type]: { type: One } & Only<(typeof WORDS_OF)[One][number]> &
    (One extends 'get bundle' ? { names: string[] } : unknown) &
    (One extends 'operation' ? { to?: string | undefined } : unknown);
}[Type];

/** The value of the word `ask` for each type that has one. Q says it back, to show that it knows it. */
const ASKED_AS: Partial<Record<RequestType, string>> = {
  'put bundle': 'bundle',
  'get bundle': 'bundle',
  'list tree': 'directories',
  'list jobs': 'jobs',
};

export function askOf(type: RequestType): string | undefined {
  return ASKED_AS[type];
}

/** The request's text for Special Options. */
export function writeRequest(request: PeerRequest): string {
  const { type } = request;
  const words = { ask: askOf(type), outcome: type === 'outcome', ...wordsFor(type, request) };
  return writeExtension('P', words);
}

/** Adds to a finished SFT the names that the request has beside its Filename. */
export function withSecondName(sft: Parameter[], request: PeerRequest): Parameter[] {
  if (request.type === 'get bundle')
    return withPieces(sft, Attribute.secondName, writeNames(request.names));
  return request.type === 'operation' ? withPieces(sft, Attribute.secondName, request.to) : sft;
}

/** An operation has no mode of access, so it is looked for before the terms are settled. */
export function readOperation(sft: Parameter[]): PeerRequest<'operation'> | undefined {
  const words = readExtension('P', sft);
  if (!words?.do) return undefined;
  const to = joinPieces(sft, Attribute.secondName);
  return { type: 'operation', ...wordsFor('operation', words), to } as PeerRequest<'operation'>;
}

/** Another program's SFT has no words, and so is a plain put or get. */
export function readTransfer(sft: Parameter[], mode: Mode): PeerRequest {
  const words = readExtension('P', sft) ?? {};
  const type = typeOf(words.ask, mode);
  const names =
    type === 'get bundle' ? readNames(joinPieces(sft, Attribute.secondName) ?? '') : undefined;
  return { type, ...wordsFor(type, words), names } as PeerRequest;
}

function typeOf(ask: string | undefined, mode: Mode): RequestType {
  if (ask === undefined) return isGive(mode) ? 'get' : 'put';
  const possible: Partial<Record<Mode, RequestType[]>> = {
    read: ['get bundle', 'list tree', 'list jobs'],
    'replace-or-make': ['put bundle'],
  };
  return possible[mode]?.find((type) => askOf(type) === ask) ?? 'unknown';
}

function wordsFor(type: RequestType, all: Extension): Extension {
  return Object.fromEntries(WORDS_OF[type].map((word) => [word, all[word]]));
}
