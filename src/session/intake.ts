import type { Terms } from '../attributes/terms.js';
import { NiftpError } from '../common/errors.js';
import { formatBytes, plural } from '../common/format.js';
import { Unpacker } from '../content/unpacker.js';
import { dataLength, type Batch } from '../wire/records.js';
import type { Checkpoint, Sink } from './interfaces.js';
import type { Meter } from './meter.js';

export interface Receiving {
  sink: Sink;
  /** What a niftp sender said of the content. */
  size?: number | undefined;
  sha256?: string | undefined;
}

/** More marks than any window holds, kept for a sender that does not wait. */
const MOST_MARKS_KEPT = 4096;

/** The receiver's content: records into the sink, and the way back to each open mark. */
export class Intake {
  readonly unpacker: Unpacker;
  /** In order, from the last one acknowledged. */
  readonly #marks: (Checkpoint & { received: number })[];
  #position: number;
  /** Data bytes of this transfer before compression, without repeats (§5.7). */
  #received = 0;

  constructor(
    private readonly work: Receiving,
    private readonly terms: Terms,
    private readonly meter: Meter,
  ) {
    const { start } = work.sink;
    this.unpacker = new Unpacker(terms.form);
    this.unpacker.state = start.state;
    this.#position = meter.acknowledged = start.position;
    meter.reach(start.mark, start.position);
    this.#marks = [{ ...start, received: 0 }];
  }

  keep(batch: Batch): void {
    const { transferLimit } = this.terms;
    this.#received += dataLength(batch);
    if (this.#received > transferLimit) {
      throw new NiftpError(
        'TOO_BIG',
        `more data came than the agreed ${formatBytes(transferLimit)}`,
      );
    }
    this.#write(this.unpacker.unpack(batch));
  }

  mark(mark: number): void {
    const checkpoint = {
      mark,
      position: this.#position,
      state: this.unpacker.state,
      received: this.#received,
    };
    if (this.#marks.push(checkpoint) > MOST_MARKS_KEPT) this.#marks.splice(0, MOST_MARKS_KEPT / 2);
    this.work.sink.mark(checkpoint);
    this.meter.reach(mark, this.#position);
  }

  acknowledged(mark: number): void {
    const position = this.#marks[this.#indexOf(mark)]?.position ?? 0;
    this.#marks.splice(0, this.#indexOf(mark));
    // The last MR can follow the commit, which has vouched for more.
    this.meter.acknowledge(Math.max(position, this.meter.acknowledged));
  }

  rewind(mark: number): void {
    const checkpoint = this.#marks[this.#indexOf(mark)];
    if (!checkpoint)
      throw new NiftpError('PROTOCOL_ERROR', 'the other end ran far beyond its window');
    this.#marks.length = this.#indexOf(mark) + 1;
    this.#position = checkpoint.position;
    this.#received = checkpoint.received;
    this.unpacker.state = checkpoint.state;
    this.work.sink.rewind(checkpoint);
    this.meter.reach(mark, this.#position);
  }

  async commit(assertWanted: () => void): Promise<void> {
    const { sink, size, sha256 } = this.work;
    this.#write(this.unpacker.finish());
    if (size !== undefined && this.#position !== size) throw wrongSize(this.#position, size);
    await sink.commit(sha256, assertWanted);
    this.meter.acknowledge(this.#position);
  }

  #indexOf(mark: number): number {
    return mark - (this.#marks[0]?.mark ?? 0);
  }

  #write(unpacked: Uint8Array): void {
    const from = this.#position;
    const { size = Infinity } = this.work;
    const excess = from + unpacked.length - size;
    // Padding can read as content: after packed words of under eight bits, or in a last wide word.
    const { mapping, wordBytes } = this.terms.form;
    if (excess * mapping.bits >= 8 * wordBytes) throw wrongSize(size + excess, size);
    const bytes = excess > 0 ? unpacked.subarray(0, size - from) : unpacked;
    this.work.sink.write(bytes);
    this.#position += bytes.length;
    this.meter.advance(from, this.#position);
  }
}

function wrongSize(received: number, announced: number): NiftpError {
  return new NiftpError(
    'VERIFY_FAILED',
    `${plural(received, 'byte')} came where ${announced} were announced`,
  );
}
