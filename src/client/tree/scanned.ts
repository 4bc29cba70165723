/**
 * What a scan finds. The entries in each directory stay as the text of a listing until they are
 * needed, since two directories with the same text need no more comparing.
 */
import { NiftpError } from '../../common/errors.js';
import { readTreeLine, staysInside, type TreeEntry } from '../../extensions/tree-lines.js';
import { isOwnName } from '../../store/paths.js';
import { isPlainName } from '../get/patterns.js';
import { parentOf } from './tree.js';

/** All that is in a directory but its own directories. */
export interface Contents {
  text: string;

  read(): TreeEntry[];
}

export interface Scanned extends TreeEntry {
  contents?: Contents | undefined;
  /** Of the top of a local tree. */
  realPath?: string;
}

export function inFull(scanned: Scanned[]): TreeEntry[] {
  return scanned.flatMap((one) => [one, ...(one.contents?.read() ?? [])]);
}

/**
 * Attaches the text of its listing to a directory. Each time that the text is parsed, `newCheck` makes a
 * function that is called with every entry and its base name, and that throws if the entry is invalid.
 */
export function withContents(
  directory: TreeEntry,
  text: string,
  newCheck?: () => (entry: TreeEntry, last: string) => void,
): Scanned {
  const above = directory.name && `${directory.name}/`;
  const read = (): TreeEntry[] => {
    const check = newCheck?.();
    return text
      .split('\n')
      .filter(Boolean)
      .map((line) => {
        const entry = entryOn(line);
        const last = entry.name;
        entry.name = above + last;
        check?.(entry, last);
        return entry;
      });
  };
  return Object.assign(directory, { contents: { text, read } });
}

/** A listing is the peer's text. No name may come twice, or lie outside the directories before it. */
export function readTreeListing(listing: string): Scanned[] {
  const directories = new Set<string>();
  return sectionsOf(listing).map(({ heading, text }, index) => {
    const own = entryOn(heading);
    const { name, kind } = own;
    const parent = parentOf(name);
    const isInPlace =
      index === 0
        ? name === ''
        : directories.has(parent) && isUsersName(name.slice(parent ? parent.length + 1 : 0));
    if (kind !== 'directory' || !isInPlace || directories.has(name)) throw misplaced(name);
    directories.add(name);
    return withContents(own, text, () => {
      const seen = new Set<string>();
      return (entry, last) => {
        if (!isUsersName(last) || seen.has(last) || directories.has(entry.name))
          throw misplaced(entry.name);
        seen.add(last);
        if (entry.target !== undefined && !staysInside(entry.name, entry.target))
          entry.target = undefined;
      };
    });
  });
}

/** Each directory's line, with the lines that follow it. */
function sectionsOf(listing: string): { heading: string; text: string }[] {
  const starts = Array.from(listing.matchAll(/\n[du]\t/g), ({ index }) => index + 1);
  return (listing ? [0, ...starts] : []).map((start, index) => {
    const section = listing.slice(start, starts[index]);
    const [heading = ''] = section.split('\n', 1);
    return { heading, text: section.slice(heading.length + 1) };
  });
}

const isUsersName = (name: string): boolean => isPlainName(name) && !isOwnName(name);

function entryOn(line: string): TreeEntry {
  const entry = readTreeLine(line);
  if (entry) return entry;
  throw misplaced(line.slice(0, 80));
}

function misplaced(name: string): NiftpError {
  return new NiftpError(
    'PROTOCOL_ERROR',
    `the other end's listing has a name that does not belong in it, ${name}`,
  );
}
