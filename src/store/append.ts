/**
 * Adding to the file itself, so that its links, and the programs that have it open, see the new
 * bytes. Both functions need the name's lock.
 */
import { dirname } from 'node:path';
import { BLOCK_SIZE } from '../common/bytes.js';
import { bestEffort, toNiftpError, unless } from '../common/errors.js';
import { chunksOf } from '../content/source.js';
import { sleep } from '../session/waiting.js';
import { doorFiles } from './door-files.js';
import { assertRegular, inodeOf, portableVersionOf } from './facts.js';
import { FileSource } from './file-source.js';
import { using, type Disk, type DiskFile, type FileFacts, type Host } from './host.js';
import { takeName } from './make.js';
import { readNote, writeNote } from './notes.js';

/** Noted before any byte is added: the content from `skip` on goes at `start` in the file. */
interface Intent {
  /** Stands for the content and the file, so that an old intent is never taken for a new one. */
  of: string;
  start: number;
  skip: number;
}

/** Fewer matching bytes than this may be the start of another program's line. */
const CHANCE_MATCH = 512;

/** Gives the file as it then is, unless another program wrote to it meanwhile. */
export function append(host: Host, staged: string, path: string): Promise<FileFacts | undefined> {
  const { disk } = host;
  const { adding, intent } = doorFiles(path);
  return using(disk.open(path, 'append'), async (file) => {
    await waitForOtherNames(host, file);
    const { size } = await file.facts();
    await disk.rename(staged, adding);
    try {
      return await addContent(host, path, file);
    } catch (thrown) {
      // Unless the file is as it was and the content is back, the append stands and must be finished.
      const takeBack = async (): Promise<boolean> => {
        if (await holdsPart(host, path, file, size)) return false;
        await disk.rename(adding, staged);
        return true;
      };
      if (!(await bestEffort(takeBack()))) throw stillOwed(thrown);
      await disk.flushDirectory(dirname(path));
      await bestEffort(disk.remove(intent));
      throw thrown;
    }
  });
}

/** Adds whatever a crash left unadded. */
export async function finishAppend(host: Host, path: string): Promise<void> {
  const { disk } = host;
  const now = await disk.facts(path);
  if (!now) {
    await takeName(disk, doorFiles(path).adding, path);
    return forgetAppend(disk, path);
  }
  assertRegular(now);
  await using(disk.open(path, 'append'), async (file) => {
    await waitForOtherNames(host, file);
    await addContent(host, path, file);
  });
}

function stillOwed(thrown: unknown): Error {
  const error = toNiftpError(thrown);
  return error.with({
    message: `${error.message}, so the append is not complete`,
    wayOut: 'the next transfer of that file will finish it',
    reason: 'is-owed',
    retryable: true,
  });
}

/** The name's lock does not keep out an append through a hard link. */
async function waitForOtherNames({ clock }: Host, file: DiskFile): Promise<void> {
  if ((await file.facts()).links > 1) while (!(await file.tryLock())) await sleep(clock, 10);
}

async function addContent(
  host: Host,
  path: string,
  file: DiskFile,
): Promise<FileFacts | undefined> {
  const files = doorFiles(path);
  const content = await FileSource.open(host.disk, files.adding);
  try {
    const skip = await countAdded(host, path, file, content);
    const facts = await file.facts();
    const intent: Intent = { of: stampOf(content, facts), start: facts.size, skip };
    if (skip < content.size) await writeNote(host, files.intent, [intent], files.draft);
    const after = await addFrom(file, content, intent);
    await bestEffort(forgetAppend(host.disk, path));
    return after.size === facts.size + content.size ? after : undefined;
  } finally {
    await content.close();
  }
}

/** A failure takes the bytes off again, unless another program's lie among them. */
async function addFrom(file: DiskFile, content: FileSource, intent: Intent): Promise<FileFacts> {
  let end = intent.start;
  try {
    for await (const chunk of chunksOf(content, intent.skip)) {
      for (let done = 0; done < chunk.length;) {
        const count = await file.append(chunk.subarray(done));
        done += count;
        end += count;
      }
    }
    const after = await file.facts();
    await file.flush();
    return after;
  } catch (error) {
    if (end > intent.start && (await file.facts()).size === end) {
      await file.truncate(intent.start);
      await file.flush();
    }
    throw error;
  }
}

async function forgetAppend(disk: Disk, path: string): Promise<void> {
  const { adding, intent, draft } = doorFiles(path);
  for (const one of [adding, intent, draft]) await disk.remove(one);
  await disk.flushDirectory(dirname(path));
}

function stampOf(content: FileSource, file: FileFacts): string {
  return `${portableVersionOf(content.facts)}-${inodeOf(file)}`;
}

async function holdsPart(host: Host, path: string, file: DiskFile, size: number): Promise<boolean> {
  return (
    (await file.facts()).size !== size && Boolean(await host.disk.facts(doorFiles(path).intent))
  );
}

/** How much of the content an earlier attempt has put in the file. */
async function countAdded(
  host: Host,
  path: string,
  file: DiskFile,
  content: FileSource,
): Promise<number> {
  const [intent] = (await readNote(host, doorFiles(path).intent)) as [Intent?];
  const facts = await file.facts();
  if (intent?.of !== stampOf(content, facts) || facts.size < intent.start) return 0;
  const tail = Math.min(facts.size - intent.start, content.size - intent.skip);
  const comparing = using(host.disk.open(path, 'read'), (one) => compare(one, content, intent));
  const { same, isBlank } = (await unless(comparing, 'EACCES')) ?? { same: tail, isBlank: false };
  if (same === tail) return intent.skip + same;
  if (isBlank && facts.size === intent.start + tail) {
    // A power cut can leave a file longer, with zeros where the data was to be.
    await file.truncate(intent.start + same);
    return intent.skip + same;
  }
  // Another program has written since, most likely between two of our blocks.
  const intoBlock = same % BLOCK_SIZE;
  return intent.skip + same - (intoBlock < CHANCE_MATCH ? intoBlock : 0);
}

/** Counts the bytes that match from `start` on, and says whether only zeros follow them. */
async function compare(
  file: DiskFile,
  content: FileSource,
  { start, skip }: Intent,
): Promise<{ same: number; isBlank: boolean }> {
  const buffer = Buffer.allocUnsafe(Math.min(content.size, BLOCK_SIZE));
  let same: number | undefined;
  let position = 0;
  for await (const chunk of chunksOf(content, skip)) {
    const room = buffer.subarray(0, chunk.length);
    const found = room.subarray(0, await file.read(room, start + position));
    if (same === undefined && !found.equals(chunk))
      same = position + chunk.findIndex((byte, at) => byte !== found[at]);
    if (same !== undefined && found.subarray(Math.max(same - position, 0)).some(Boolean))
      return { same, isBlank: false };
    position += chunk.length;
  }
  return { same: same ?? position, isBlank: true };
}
