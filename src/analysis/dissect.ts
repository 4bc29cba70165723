/** Reads a capture as a bystander: with no machine of its own, it follows what each end sends. */
import type { Edition, EditionYear } from '../attributes/edition.js';
import { editionOf, EDITIONS } from '../attributes/editions.js';
import type { Side } from '../attributes/extension.js';
import { Attribute, numberIn } from '../attributes/table.js';
import { toNiftpError } from '../common/errors.js';
import { printable } from '../common/format.js';
import type { CaptureEntry } from '../session/capture.js';
import { describeTraffic, type TraceEvent, type Traffic } from '../session/trace.js';
import { Level0Reader } from '../session/level0-reader.js';
import { recogniseFraming } from '../transport/framing.js';
import { unframeYellowBook } from '../transport/yellow-book.js';
import { RecordDecoder, type Decoded } from '../wire/decoder.js';
import type { Level0Command } from '../wire/level0.js';
import { eventName, type Level1Command } from '../wire/level1.js';

export interface DissectedLine {
  /** In the bytes that its sender sent on this call. */
  offset: number | undefined;
  event: TraceEvent;
  isMalformed: boolean;
}

interface Assumptions {
  edition?: EditionYear | undefined;
  wordSize?: number | undefined;
}

/** One direction of one call. */
class Stream {
  readonly level0 = new Level0Reader();
  readonly decoder = new RecordDecoder();
  /** The first bytes, until they show the framing. */
  head: Buffer | undefined = Buffer.alloc(0);
  /** Bytes that the decoder has not counted: a service name, or pieces cut off by a reset. */
  skipped = 0;
  pushed = 0;
  unframe: ((bytes: Uint8Array) => (Uint8Array | 'reset')[]) | undefined;
  inData = false;
  isBinary = false;
  lastMark: number | undefined;
  /** A Level 0 command or a run of data, being gathered. */
  command: { offset: number; parts: Uint8Array[] } | undefined;
  data: { offset: number; bytes: number; records: number } | undefined;

  constructor(public side: Side | undefined) {}

  get offset(): number {
    return this.skipped + this.decoder.offset;
  }
}

/** Bytes dissected at a time, which bounds the lines in hand. */
const PIECE = 4096;
const LONGEST_COMMAND = 0x10000;

/** Gives the lines a few at a time, so that a capture of any length needs little memory. */
export async function* dissect(
  entries: AsyncIterable<CaptureEntry> | Iterable<CaptureEntry>,
  assumptions: Assumptions = {},
): AsyncGenerator<DissectedLine[]> {
  const dissector = new Dissector(assumptions);
  for await (const { from, bytes } of entries) {
    for (let at = 0; at < bytes.length; at += PIECE) {
      dissector.add({
        from,
        bytes: typeof bytes === 'string' ? bytes : bytes.subarray(at, at + PIECE),
      });
      if (dissector.lines.length > 0) yield dissector.lines.splice(0);
    }
  }
  dissector.endCall();
  yield dissector.lines;
}

class Dissector {
  readonly lines: DissectedLine[] = [];
  readonly #streams = new Map<Side | undefined, Stream>();
  #edition: Edition;
  #wordSize: number;

  constructor(private readonly assumptions: Assumptions) {
    this.#edition = EDITIONS[assumptions.edition ?? 1977];
    this.#wordSize = assumptions.wordSize ?? 8;
  }

  add({ from, bytes }: CaptureEntry): void {
    if (bytes === 'call') {
      if (this.#streams.size === 0) return;
      this.endCall();
      return this.#note('a new call');
    }
    if (bytes === 'reset') return this.#reset([...this.#streams.values()]);
    const stream = this.#streams.get(from) ?? new Stream(from);
    this.#streams.set(from, stream);
    const body = stream.head ? this.#open(stream, Buffer.concat([stream.head, bytes])) : bytes;
    try {
      for (const part of stream.unframe?.(body) ?? [body]) {
        if (part === 'reset') this.#reset([stream]);
        else this.#decode(stream, part);
      }
    } catch (error) {
      this.#malformed(stream, stream.offset, toNiftpError(error).message);
    }
  }

  endCall(): void {
    for (const stream of this.#streams.values()) {
      this.#endData(stream);
      if (stream.command || stream.decoder.incomplete || stream.head?.length) {
        const what = stream.inData ? 'a sub-record' : 'a command';
        this.#malformed(
          stream,
          stream.command?.offset ?? stream.offset,
          `the capture is truncated inside ${what}`,
        );
      }
    }
    this.#streams.clear();
  }

  #open(stream: Stream, head: Buffer): Uint8Array {
    const framing = recogniseFraming(head);
    stream.head = framing ? undefined : head;
    if (!framing) return head.subarray(0, 0);
    // An answer in Yellow Book framing starts with ACCEPT, one more than CONNECT.
    if (framing.kind === 'yellow-book' || (head[0] === 0x01 && head[1] === 0x11)) {
      stream.unframe = unframeYellowBook();
      this.#note('Yellow Book framing; offsets count the bytes inside it');
    }
    // A zero would be an empty service name, but in a capture it is more likely a Level 1 command.
    if (framing.kind !== 'service' || framing.name === '' || stream.side === 'Q') return head;
    this.#edition = EDITIONS[1980];
    stream.side = 'P';
    stream.skipped = framing.length;
    this.lines.push({
      offset: 0,
      isMalformed: false,
      event: { kind: 'traffic', from: 'P', text: `service name "${printable(framing.name)}"` },
    });
    return head.subarray(framing.length);
  }

  #decode(stream: Stream, bytes: Uint8Array): void {
    const { decoder } = stream;
    stream.pushed += bytes.length;
    decoder.push(bytes);
    for (;;) {
      const is1980 = this.#edition.year === 1980;
      decoder.format = {
        compression: stream.inData,
        wordBytes:
          is1980 && stream.inData && stream.isBinary ? Math.max(1, this.#wordSize >> 3) : 1,
        recordLimit: Infinity,
        emptyRunHasByte: !is1980,
        oneRecord: !stream.inData,
      };
      const { offset } = stream;
      const decoded = decoder.next();
      if (!decoded) return;
      this.#take(stream, offset, decoded);
    }
  }

  #take(stream: Stream, offset: number, decoded: Decoded): void {
    if (decoded.kind === 'malformed') {
      stream.command = undefined;
      return this.#malformed(stream, offset, decoded.problem);
    }
    if (decoded.kind === 'level1') return this.#level1(stream, offset, decoded.command);
    const { bytes, ends } = decoded.batch;
    if (stream.inData) {
      const data = (stream.data ??= { offset, bytes: 0, records: 0 });
      data.bytes += bytes.length;
      data.records += ends.length;
      return;
    }
    const command = (stream.command ??= { offset, parts: [] });
    const isTooLong = stream.offset - command.offset > 2 * LONGEST_COMMAND;
    if (!isTooLong) command.parts.push(Buffer.from(bytes));
    if (ends.length === 0) return;
    stream.command = undefined;
    if (isTooLong)
      return this.#malformed(stream, command.offset, 'a record too long for a command');
    try {
      this.#level0(stream, command.offset, stream.level0.read(Buffer.concat(command.parts)));
    } catch (error) {
      this.#malformed(stream, command.offset, toNiftpError(error).message);
    }
  }

  #level0(stream: Stream, offset: number, command: Level0Command): void {
    const { name, parameters } = command;
    stream.side ??= ['SFT', 'GO', 'STOP'].includes(name) ? 'P' : 'Q';
    if (name === 'SFT') this.#edition = editionOf(parameters, this.#edition.hasServiceName);
    if (name === 'STOPACK') this.#edition = EDITIONS[1980];
    const standing = name === 'SFT' ? (this.assumptions.wordSize ?? 8) : this.#wordSize;
    this.#wordSize = Math.min(numberIn(parameters, Attribute.wordSize) ?? standing, 1024);
    this.#traffic(stream, offset, { kind: 'level0', command });
  }

  #level1(stream: Stream, offset: number, command: Level1Command): void {
    const { name, argument } = command;
    const event = eventName(command);
    const expected = stream.lastMark === undefined ? undefined : (stream.lastMark + 1) & 0xff;
    this.#traffic(stream, offset, { kind: 'level1', command });
    if (name === 'SS' || name === 'CS') stream.isBinary = name === 'CS' && (argument & 0x0f) === 1;
    if (name === 'SS' || name === 'MS') stream.lastMark = argument;
    if (name === 'SS' || name === 'ES') stream.inData = name === 'SS' || event === 'ES(H)';
    if (event.includes('?'))
      this.#malformed(stream, offset, `${name} with a status that is not defined`);
    if (name === 'MS' && argument !== expected) {
      this.#malformed(
        stream,
        offset,
        expected === undefined ? 'a mark before SS' : `mark ${expected} was due`,
      );
    }
  }

  #reset(streams: Stream[]): void {
    for (const stream of streams) {
      this.#endData(stream);
      stream.command = undefined;
      stream.decoder.resynchronise();
      stream.skipped += stream.pushed - stream.decoder.offset;
      stream.pushed = stream.decoder.offset;
    }
    this.#note('transport service reset');
  }

  #endData(stream: Stream): void {
    const { data } = stream;
    stream.data = undefined;
    if (data) this.#traffic(stream, data.offset, { kind: 'data', ...data });
  }

  #malformed(stream: Stream, offset: number, problem: string): void {
    this.#traffic(stream, offset, { kind: 'malformed', problem });
  }

  #traffic(stream: Stream, offset: number, traffic: Traffic): void {
    if (traffic.kind !== 'data') for (const any of this.#streams.values()) this.#endData(any);
    const event = {
      kind: 'traffic',
      from: stream.side ?? 'P',
      text: describeTraffic(this.#edition, traffic),
    } as const;
    this.lines.push({ offset, event, isMalformed: traffic.kind === 'malformed' });
  }

  #note(text: string): void {
    this.lines.push({ offset: undefined, event: { kind: 'link', text }, isMalformed: false });
  }
}
