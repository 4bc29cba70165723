import { shownName } from '../../common/names.js';
import { treeLine } from '../../extensions/tree-lines.js';
import type { Entry } from '../../store/filestore.js';
import { walkTree, type Leaving } from '../../store/walk.js';
import type { Request } from '../request.js';

/**
 * A line for each entry, with a slash after a directory. The long form puts the size and the time
 * of modification first, between tabs. Without UTF-8, other characters are escaped as in a URL.
 */
export async function* listing(
  entries: AsyncIterable<Entry>,
  { long, utf8 }: { long: boolean; utf8: boolean },
): AsyncGenerator<string> {
  for await (const { name, facts } of entries) {
    const shown = shownName(name) + (facts.kind === 'directory' ? '/' : '');
    const modified = long && new Date(Number(facts.modified / 1_000_000n)).toISOString();
    const line = long ? `${facts.size}\t${modified}\t${shown}\n` : `${shown}\n`;
    yield utf8 ? line : line.replace(/\P{ASCII}+/gu, encodeURIComponent);
  }
}

export async function* treeListing(
  { site, filestore }: Request,
  name: string,
): AsyncGenerator<string> {
  const path = await filestore.directory(name);
  const facts = await site.host.disk.facts(path);
  if (!facts) return;
  const isForbidden = await filestore.forbiddenTest();
  const top = path.replace(/\/$/, '');
  const isLeftOut: Leaving = (found, directory) =>
    isForbidden(`${top}/${directory && `${directory}/`}${found.name}`, found.identity());
  const directName = filestore.directNameFor(name, path);
  for await (const { own, lines } of walkTree(site.host, { path, facts }, isLeftOut))
    yield treeLine(own.name === '' ? { ...own, target: directName } : own) + lines;
}
