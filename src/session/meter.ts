export interface Progress {
  /** How far into the content the transfer has come. It goes back at a restart. */
  bytes: number;
  acknowledged: number;
  /** The last mark passed. */
  mark: number;
  /** The size of the content, where known. */
  total: number | undefined;
}

/** Counts the content of one transfer, over all its attempts. */
export class Meter {
  position = 0;
  acknowledged = 0;
  mark = 0;
  total: number | undefined;
  /** Bytes that had crossed before and crossed again. */
  resent = 0;
  /** Bytes that crossed, repeats included. */
  moved = 0;
  /** The furthest that any attempt came. */
  furthest = 0;

  constructor(private readonly onProgress?: (progress: Progress) => void) {}

  advance(from: number, to: number): void {
    this.moved += to - from;
    this.resent += Math.max(0, Math.min(to, this.furthest) - from);
    this.furthest = Math.max(to, this.furthest);
    this.position = to;
    this.#report();
  }

  /** Arrives at a mark, going forward or starting again. */
  reach(mark: number, position: number): void {
    this.mark = mark;
    this.position = position;
    this.#report();
  }

  acknowledge(position: number): void {
    this.acknowledged = position;
    this.#report();
  }

  #report(): void {
    this.onProgress?.({
      bytes: this.position,
      acknowledged: this.acknowledged,
      mark: this.mark,
      total: this.total,
    });
  }
}
