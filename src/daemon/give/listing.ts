import { shownName } from '../../common/names.js';
import type { Entry } from '../../store/filestore.js';

/**
 * A line for each entry, with a slash after a directory. The long form puts the size and the time
 * of modification first, between tabs. Without UTF-8, other characters are escaped as in a URL.
 */
export function listing(
  entries: Entry[],
  { long, utf8 }: { long: boolean; utf8: boolean },
): Buffer {
  const lines = entries.map(({ name, facts }) => {
    const shown = shownName(name) + (facts.kind === 'directory' ? '/' : '');
    const modified = new Date(Number(facts.modified / 1_000_000n)).toISOString();
    const line = long ? `${facts.size}\t${modified}\t${shown}\n` : `${shown}\n`;
    return utf8 ? line : line.replace(/\P{ASCII}+/gu, encodeURIComponent);
  });
  return Buffer.from(lines.join(''));
}
