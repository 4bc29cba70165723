/** The two things that Q's line layer says outside any frame. */

const [FIRST, SECOND] = [Buffer.from('f1c9e4d7', 'hex'), Buffer.from('e2f5cbd8', 'hex')];

/** Frames follow. No one flipped, lost or added byte makes this look like the start of a reply. */
export const FRAMES_FOLLOW: Buffer = Buffer.concat([FIRST, SECOND]);

/** What came was damaged, and this end can repair. */
export const BEACON: Buffer = Buffer.concat([SECOND, FIRST, SECOND, FIRST]);

/** Whether the bytes hold part of either, and so come from a line layer. */
export function holdsSignal(bytes: Buffer): boolean {
  return bytes.includes(FIRST) || bytes.includes(SECOND);
}

/** Whether they begin with most of the bytes of one, as when it has been damaged in both halves. */
export function resemblesSignal(bytes: Buffer): boolean {
  const start = bytes.subarray(0, 2 * FRAMES_FOLLOW.length);
  return FRAMES_FOLLOW.filter((byte) => start.includes(byte)).length >= FIRST.length;
}
