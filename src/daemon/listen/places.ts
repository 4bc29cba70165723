/** The count of calls that a daemon is serving, against its limit. */
export class Places {
  constructor(public free: number) {}

  /** Says whether there was one. */
  take(): boolean {
    if (this.free <= 0) return false;
    this.free--;
    return true;
  }

  give(): void {
    this.free++;
  }
}
