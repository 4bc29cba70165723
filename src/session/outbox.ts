import { BLOCK_SIZE, BufferPool, SMALL_BLOCK_SIZE } from '../common/bytes.js';
import { frame, roomFor } from '../wire/frame.js';
import type { Batch, RecordFormat } from '../wire/records.js';
import type { Link } from './interfaces.js';

const buffers = new BufferPool(BLOCK_SIZE + BLOCK_SIZE / 8);
/** What is gathered in one of these is copied out, so that a slow link holds no more than its bytes. */
const smallBuffers = new BufferPool(3 * SMALL_BLOCK_SIZE);

/** Gathers what a channel sends into few, large writes. */
export class Outbox {
  /** Bytes gathered or handed to the link, and not yet taken by it. */
  backlog = 0;
  /** Writes of commands alone that the link has not taken. Each costs far more than its bytes. */
  waitingCommands = 0;
  #buffer: Buffer | undefined;
  #length = 0;
  #hasData = false;

  /** `onTaken` says whether the bytes held data, since only that shows the peer to be reading. */
  constructor(
    private readonly link: Link,
    private readonly onTaken: (hadData: boolean) => void,
  ) {}

  addCommand(bytes: Uint8Array): void {
    this.#bufferWith(bytes.length).set(bytes, this.#length);
    this.#length += bytes.length;
    this.backlog += bytes.length;
  }

  /** Gives the sub-records that it made. */
  addData(batch: Batch, format: RecordFormat): Buffer {
    const buffer = this.#bufferWith(roomFor(batch));
    const start = this.#length;
    this.#length = frame(batch, format, buffer, start);
    this.backlog += this.#length - start;
    this.#hasData = true;
    return buffer.subarray(start, this.#length);
  }

  flush(): void {
    const buffer = this.#buffer;
    if (!buffer) return;
    const length = this.#length;
    const hadData = this.#hasData;
    const isSmall = buffer.length === smallBuffers.size;
    const bytes = isSmall ? Buffer.from(buffer.subarray(0, length)) : buffer.subarray(0, length);
    this.#forget();
    if (isSmall) smallBuffers.give(buffer);
    if (!hadData) this.waitingCommands++;
    void this.link.write(bytes).then(() => {
      if (!isSmall) buffers.give(buffer);
      this.backlog -= length;
      if (!hadData) this.waitingCommands--;
      this.onTaken(hadData);
    });
  }

  discard(): void {
    for (const pool of [buffers, smallBuffers]) if (this.#buffer) pool.give(this.#buffer);
    this.backlog -= this.#length;
    this.#forget();
  }

  #bufferWith(room: number): Buffer {
    if (this.#length + room > Math.max(buffers.size, this.#buffer?.length ?? 0)) this.flush();
    const [old, needed] = [this.#buffer, this.#length + room];
    if (old && needed <= old.length) return old;
    const pool = needed <= smallBuffers.size ? smallBuffers : buffers;
    const buffer = needed > pool.size ? Buffer.allocUnsafeSlow(needed) : pool.take();
    old?.copy(buffer, 0, 0, this.#length);
    if (old) smallBuffers.give(old);
    return (this.#buffer = buffer);
  }

  #forget(): void {
    this.#buffer = undefined;
    this.#length = 0;
    this.#hasData = false;
  }
}
