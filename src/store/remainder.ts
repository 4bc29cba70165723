/** A destructive read that ends early leaves the unacknowledged rest, and a note of its place. */
import { dirname, relative } from 'node:path';
import { shortHash } from '../common/bytes.js';
import { bestEffort } from '../common/errors.js';
import type { Cut, Source } from '../content/source.js';
import type { Survey } from '../content/survey.js';
import { BlockWriter } from './block-writer.js';
import { assertAsSent, portableVersionOf, versionOf } from './facts.js';
import type { Entry } from './filestore.js';
import { using, type FileFacts, type Host } from './host.js';
import { holdName } from './name-lock.js';
import { Holding, PRECIOUS } from './ownership.js';
import { TEMPORARY } from './paths.js';
import type { Taking } from './taking.js';
import type { NoteBook } from './notes.js';

/** Where the notes of remainders are kept. */
interface Keeping {
  host: Host;
  notes: NoteBook;
  stateDirectory: string;
}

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
  /** The taker who has the first part on disk, and can come back for the rest. */
  keeper?: string | undefined;
}

/** A note for the file that is there now, and one for the file about to replace it. */
interface RemainderNote {
  versions: Record<string, Lineage>;
}

const KEY_START = `${PRECIOUS}remainder-`;

/** One look that saves a call of `lineageOf` for each of many files, since remainders are rare. */
export async function hasRemainders({ host, notes }: Keeping): Promise<boolean> {
  const keys = (await bestEffort(host.disk.list(notes.directory))) ?? [];
  return keys.some((key) => key.startsWith(KEY_START));
}

/** The first is the same wherever a container has mounted the tree. The second is format 1's. */
function keysFor({ stateDirectory }: Keeping, path: string): [string, string] {
  const key = (name: string): string => KEY_START + shortHash(name);
  return [key(relative(stateDirectory, path)), key(path)];
}

export async function lineageOf(
  site: Keeping,
  path: string,
  facts: FileFacts,
): Promise<Lineage | undefined> {
  for (const key of keysFor(site, path)) {
    const { versions = {} } = (await site.notes.get<RemainderNote>(key)) ?? {};
    const lineage = versions[portableVersionOf(facts)] ?? versions[versionOf(facts)];
    if (lineage) return lineage;
  }
  return undefined;
}

export function wholeOf(source: string, fileSize: number, { size, digest, text }: Survey): Whole {
  const findings = text && {
    beyondIa5: text.beyondIa5,
    hasLongLine: text.longestLine === Infinity,
  };
  return { source, fileSize, size, digest, text: findings };
}

/** Unless another file has had the name since, and been cut too. */
export function forgetLineage(site: Keeping, path: string): Promise<void> {
  return holdName(site.host, path, async () => {
    const facts = await site.host.disk.facts(path);
    if (facts && (await lineageOf(site, path, facts))) return;
    for (const key of keysFor(site, path)) await site.notes.remove(key);
  });
}

/**
 * Replaces the file with its content from `lineage.first` on, unless it has changed by the time that
 * is ready. A crash leaves one or the other.
 */
export async function keepRemainder(
  site: Keeping,
  taking: Taking,
  { path, facts: old }: Entry,
  content: Source,
  lineage: Lineage,
): Promise<void> {
  const { disk } = site.host;
  const staged = await Holding.take(site.host, dirname(path), TEMPORARY);
  try {
    const facts = await using(disk.open(staged.path, 'create', 0o600), async (file) => {
      await new BlockWriter(file, 0).copy(content, lineage.first.position);
      await file.flush();
      return file.facts();
    });
    await taking.cutTo(staged.path, async (now) => {
      assertAsSent(old, now);
      const earlier = await lineageOf(site, path, old);
      const versions = {
        ...(earlier && { [portableVersionOf(old)]: earlier }),
        [portableVersionOf(facts)]: lineage,
      };
      await site.notes.put(keysFor(site, path)[0], { versions } satisfies RemainderNote);
    });
  } finally {
    await bestEffort(disk.remove(staged.path));
    await staged.release();
  }
}
