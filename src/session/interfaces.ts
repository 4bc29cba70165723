/** All that a session needs from the world. `transport` and `store` are real; `simulator` is not. */
export type { Source } from '../content/source.js';

export interface Clock {
  /** Milliseconds since 1970, never going back. */
  now(): number;
  /** Returns a function that cancels the call. */
  after(milliseconds: number, callback: () => void): () => void;
}

/** A transport service connection (§1.4). */
export interface Link {
  /**
   * The next bytes, which last until the next read; undefined at the close. No bytes at all
   * mean that the line is busy, and its other end alive. From a reset until the
   * next read, whatever is written is dropped, so that both ends start again from the same point.
   */
  read(): Promise<Uint8Array | 'reset' | undefined>;
  /** Resolves when the bytes may be reused. A failure shows in `read`, not here. */
  write(bytes: Uint8Array): Promise<void>;
  /** As `write` of them all joined, on a link that can spare the copy. */
  writeParts?: ((parts: Uint8Array[]) => Promise<void>) | undefined;
  /** Sends what is queued, then closes our half. */
  end(): void;
  destroy(): void;
  /** Says about how much is to be read next, to a link that has to ask for it. */
  expect?: ((length: number) => void) | undefined;
  /** Asks for a reset, where the transport has them. */
  reset?: (() => void) | undefined;
  /** How much to write at a time, on a link so slow that the usual amount would take long. */
  readonly batchSize?: number | undefined;
}

/** Where a mark lies in the stored content, and what the unpacker must know to go on from it. */
export interface Checkpoint {
  mark: number;
  position: number;
  state: string;
}

export const BEGINNING: Checkpoint = { mark: 0, position: 0, state: '' };

/** Where received content goes. */
export interface Sink {
  readonly start: Checkpoint;
  /** Takes a copy of the bytes. Throws if they are not welcome, or an earlier write failed. */
  write(bytes: Uint8Array): void;
  /** Undefined while there is room for more; otherwise resolves when there is. */
  congestion(): Promise<void> | undefined;
  mark(checkpoint: Checkpoint): void;
  rewind(checkpoint: Checkpoint): void;
  /** Resolves when every mark given so far would survive a crash. */
  secure(): Promise<void>;
  /**
   * The content is whole: check it, flush it and give it its name. `assertWanted` throws if the
   * sender has taken it back meanwhile.
   */
  commit(sha256: string | undefined, assertWanted?: () => void): Promise<void>;
}
