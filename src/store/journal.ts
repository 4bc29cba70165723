import { blocks } from '../common/bytes.js';
import { bulkCrc } from '../common/crc.js';
import type { Checkpoint } from '../session/interfaces.js';
import type { Disk, DiskFile, Host } from './host.js';
import { noteLine, readNote, writeNote } from './notes.js';

/** What a partial file is part of. */
export interface Heading {
  /** The fingerprint of the sender's file, if the sender gave one. */
  source?: string | undefined;
  /** Stands for all the terms that decide where marks lie and what the stored bytes are. */
  shape: string;
  /** The file's or job's name, where the other end chose it. */
  name?: string | undefined;
  /** Names the transfer to a niftp Q, which then knows a claim on its file as ours. */
  id?: string | undefined;
  transferId?: number | undefined;
  /** The File Size attribute, as a weak sign of change in a foreign file. */
  kilobytes?: number | undefined;
  /** The time that a replacement is to have. Once the file has it, this state is of no more use. */
  time?: number | undefined;
}

export interface SavedMark extends Checkpoint {
  /** Of the bytes since the mark before. */
  crc: number;
}

/** Written just before a finished file is given its name. */
export interface Installation {
  /** The file that is renamed. Once it has gone, the transfer is done. */
  installing: string;
  /** The name that it is to have, or be added to. */
  name?: string | undefined;
  size: number;
  /** Tells later whether the name still leads to that file. */
  version?: string | undefined;
}

interface MarksEntry {
  first: number;
  marks: [position: number, crc: number, state?: string][];
}

interface JournalContents {
  heading: Heading | undefined;
  /** Marks 1, 2, 3 and so on. */
  marks: SavedMark[];
  installation: Installation | undefined;
}

export async function readJournal(host: Host, path: string): Promise<JournalContents> {
  const [heading, ...entries] = (await readNote(host, path)) as [
    Heading?,
    ...(MarksEntry | Installation)[],
  ];
  const contents: JournalContents = { heading, marks: [], installation: undefined };
  for (const entry of entries) {
    if ('installing' in entry) contents.installation = entry;
    if (!('marks' in entry) || entry.first > contents.marks.length + 1) continue;
    entry.marks.forEach(([position, crc, state = ''], index) => {
      const mark = entry.first + index;
      contents.marks[mark - 1] = { mark, position, crc, state };
    });
  }
  return contents;
}

/** How many marks still have the data that was there when they were noted. */
export async function countIntact(disk: Disk, path: string, marks: SavedMark[]): Promise<number> {
  const file = await disk.open(path, 'read');
  const buffer = blocks.take();
  let position = 0;
  let block = buffer.subarray(0, 0);
  try {
    for (const [index, mark] of marks.entries()) {
      let crc = 0;
      while (position < mark.position) {
        if (block.length === 0) block = buffer.subarray(0, await file.read(buffer, position));
        if (block.length === 0) return index;
        const part = block.subarray(0, mark.position - position);
        crc = bulkCrc(part, crc);
        position += part.length;
        block = block.subarray(part.length);
      }
      if (crc !== mark.crc) return index;
    }
    return marks.length;
  } finally {
    blocks.give(buffer);
    await file.close();
  }
}

function marksEntry(marks: SavedMark[]): MarksEntry[] {
  if (!marks[0]) return [];
  return [
    {
      first: marks[0].mark,
      marks: marks.map(({ position, crc, state }) =>
        state ? [position, crc, state] : [position, crc],
      ),
    },
  ];
}

/** The note of a partial file. It grows by a line at each flush, so a torn write loses only that. */
export class Journal {
  #installationAt: number | undefined;

  private constructor(
    private readonly file: DiskFile,
    private length: number,
  ) {}

  /** Always a new file, which an earlier owner that is still running cannot write to. */
  static async create(
    host: Host,
    path: string,
    heading: Heading,
    marks: SavedMark[],
  ): Promise<Journal> {
    const length = await writeNote(host, path, [heading, ...marksEntry(marks)]);
    return new Journal(await host.disk.open(path, 'update'), length);
  }

  async add(
    marks: SavedMark[],
    installation?: Installation,
    admit?: (size: number) => void,
  ): Promise<void> {
    const entries = [...marksEntry(marks), ...(installation ? [installation] : [])];
    const bytes = Buffer.concat(entries.map(noteLine));
    admit?.(this.length + bytes.length);
    if (installation) this.#installationAt = this.length;
    await this.file.write(bytes, this.length);
    await this.file.flush();
    this.length += bytes.length;
  }

  /** Takes back an installation that failed. It needs no room, as the disk may well be full. */
  async retract(): Promise<void> {
    this.length = this.#installationAt ?? this.length;
    await this.file.truncate(this.length);
    await this.file.flush();
  }

  close(): Promise<void> {
    return this.file.close();
  }
}
