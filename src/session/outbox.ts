import { BLOCK_SIZE, BufferPool } from '../common/bytes.js';
import { frame, roomFor } from '../wire/frame.js';
import type { Batch, RecordFormat } from '../wire/records.js';
import type { Link } from './interfaces.js';

const buffers = new BufferPool(BLOCK_SIZE + BLOCK_SIZE / 8);

/** Writes this small are copied out, so that a quiet connection holds no large buffer. */
const SMALL_WRITE = 8 * 1024;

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
    const isSmall = length <= SMALL_WRITE;
    const bytes = isSmall ? Buffer.from(buffer.subarray(0, length)) : buffer.subarray(0, length);
    this.#forget();
    if (isSmall) buffers.give(buffer);
    if (!hadData) this.waitingCommands++;
    void this.link.write(bytes).then(() => {
      if (!isSmall) buffers.give(buffer);
      this.backlog -= length;
      if (!hadData) this.waitingCommands--;
      this.onTaken(hadData);
    });
  }

  discard(): void {
    if (this.#buffer) buffers.give(this.#buffer);
    this.backlog -= this.#length;
    this.#forget();
  }

  #bufferWith(room: number): Buffer {
    if (this.#buffer && this.#length + room > this.#buffer.length) this.flush();
    return (this.#buffer ??= room > buffers.size ? Buffer.allocUnsafeSlow(room) : buffers.take());
  }

  #forget(): void {
    this.#buffer = undefined;
    this.#length = 0;
    this.#hasData = false;
  }
}
