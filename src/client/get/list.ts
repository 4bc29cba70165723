import { Writable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { NiftpError, systemCode } from '../../common/errors.js';
import { formatBytes } from '../../common/format.js';
import { percentEscaped, shownName, unescapeName } from '../../common/names.js';
import type { Call } from '../call.js';
import { settingsForListing } from '../options/settings.js';
import type { CallOptions } from '../options/types.js';
import { withCall } from '../route.js';
import type { ListingRequest } from './offer.js';
import { getInto } from './output.js';

export interface ListEntry {
  name: string;
  isDirectory: boolean;
  /** Only a niftp Q gives these. */
  size?: number;
  modified?: Date;
}

const LONGEST_LINE = 64 * 1024;
/** A listing is held in memory, so a server must not be able to make it endless. This is some four million names. */
const LONGEST_LISTING = 256 * 1024 * 1024;

export function listingTooLong(most: string): NiftpError {
  return new NiftpError('TOO_BIG', `its listing is longer than the ${most} that niftp can hold`, {
    wayOut: 'take its directories one at a time',
    state: undefined,
  });
}

/** Lists a directory. From another program, each line of its answer is taken as a name. */
export function list(url: string, options: CallOptions = {}): Promise<ListEntry[]> {
  return withCall(url, options, (call, directory) => listOn(call, directory));
}

/** A listing shows a link as what it leads to. `showsEveryLink` asks also for those that lead nowhere. */
export function listOn(
  call: Call,
  directory: string,
  showsEveryLink = false,
): Promise<ListEntry[]> {
  const kind = showsEveryLink ? 'link' : undefined;
  return readListing(call, directory, { type: 'get', long: true, kind }, readEntry);
}

export async function readListing<T>(
  call: Call,
  directory: string,
  listing: ListingRequest,
  read: (line: string) => T,
): Promise<T[]> {
  const lines = (await listingText(call, directory, listing)).split('\n');
  return lines.filter(Boolean).map((line) => read(line));
}

/** Whatever the command's options say of its files, a listing is plain text, and is not reported. */
export async function listingText(
  call: Call,
  directory: string,
  listing: ListingRequest,
): Promise<string> {
  const attempt = async (): Promise<string> => {
    const decoder = new StringDecoder();
    let [text, length, unended] = ['', 0, 0];
    const collector = new Writable({
      write(chunk: Buffer, _encoding, done): void {
        length += chunk.length;
        if (length > LONGEST_LISTING) return done(listingTooLong(formatBytes(LONGEST_LISTING)));
        const last = chunk.lastIndexOf('\n');
        unended = last < 0 ? unended + chunk.length : chunk.length - last - 1;
        text += decoder.write(chunk);
        done(
          unended > LONGEST_LINE
            ? new NiftpError('PROTOCOL_ERROR', 'its answer is not a listing')
            : undefined,
        );
      },
    });
    const order = { mode: 'read', name: directory.replace(/\/?$/, '/'), listing } as const;
    await call.with(settingsForListing(call.settings), () => getInto(call, collector, order));
    return text + decoder.end();
  };
  // A listing cannot be resumed, so one that breaks off is asked for again.
  for (let tries = 0; ; tries++) {
    try {
      return await attempt();
    } catch (error) {
      if (systemCode(error) !== 'SOURCE_CHANGED' || tries >= call.settings.retries) throw error;
    }
  }
}

function readEntry(line: string): ListEntry {
  const [, size, modified, shown = line] = /^(\d+)\t([\dT:.Z+-]+)\t(.*)$/s.exec(line) ?? [];
  return {
    name: shown.replace(/\/$/, ''),
    isDirectory: shown.endsWith('/'),
    ...(modified && { size: Number(size), modified: new Date(modified) }),
  };
}

/** The real name behind one that a listing shows, which is escaped only if it has to be. */
export function nameBehind(shown: string): string {
  const name = unescapeName(shown);
  return shownName(name) === shown ? name : shown;
}

/** What to put in a URL for a name that a listing shows. */
export function nameInUrl(shown: string): string {
  return nameBehind(shown).replace(/^~|[%\p{Cc}\p{Cs}]/gu, percentEscaped);
}
