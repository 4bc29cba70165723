/** A destructive read that ends early leaves the unacknowledged rest, and a note of its place. */
import { dirname, join } from 'node:path';
import { shortHash } from '../common/bytes.js';
import { bestEffort } from '../common/errors.js';
import type { Cut, Source } from '../content/source.js';
import type { Survey } from '../content/survey.js';
import { BlockWriter } from '../store/block-writer.js';
import { versionOf } from '../store/facts.js';
import { using, type FileFacts } from '../store/host.js';
import { TEMPORARY } from '../store/paths.js';
import { ownedName, PRECIOUS } from '../store/ownership.js';
import type { Site } from './site.js';

/** What a file was when its destructive read began. */
interface Whole {
  source: string;
  fileSize: number;
  size: number | undefined;
  digest: string | undefined;
  text: { beyondIa5: boolean; hasLongLine: boolean } | undefined;
}

/** The whole, and how much of its content has gone. */
export interface Lineage extends Whole {
  mark: number;
  first: Cut;
}

/** A note for the file that is there now, and one for the file about to replace it. */
interface RemainderNote {
  versions: Record<string, Lineage>;
}

const keyFor = (path: string): string => `${PRECIOUS}remainder-${shortHash(path)}`;

export async function lineageOf(
  site: Site,
  path: string,
  facts: FileFacts,
): Promise<Lineage | undefined> {
  return (await site.notes.get<RemainderNote>(keyFor(path)))?.versions[versionOf(facts)];
}

export function wholeOf(source: string, fileSize: number, { size, digest, text }: Survey): Whole {
  const findings = text && {
    beyondIa5: text.beyondIa5,
    hasLongLine: text.longestLine === Infinity,
  };
  return { source, fileSize, size, digest, text: findings };
}

export function forgetLineage(site: Site, path: string): Promise<void> {
  return site.notes.remove(keyFor(path));
}

/** Replaces the file with its content from `lineage.first` on. A crash leaves one or the other. */
export async function keepRemainder(
  site: Site,
  path: string,
  old: FileFacts,
  content: Source,
  lineage: Lineage,
): Promise<void> {
  const { disk } = site.host;
  const temporary = join(dirname(path), ownedName(site.host, TEMPORARY));
  try {
    const facts = await using(disk.open(temporary, 'create', 0o600), async (file) => {
      await new BlockWriter(file, 0).copy(content, lineage.first.position);
      await file.inherit(old);
      await file.flush();
      return file.facts();
    });
    const earlier = await lineageOf(site, path, old);
    const versions = { ...(earlier && { [versionOf(old)]: earlier }), [versionOf(facts)]: lineage };
    await site.notes.put(keyFor(path), { versions } satisfies RemainderNote);
    await disk.rename(temporary, path);
  } catch (error) {
    await bestEffort(disk.remove(temporary));
    throw error;
  }
  await disk.flushDirectory(dirname(path));
}
