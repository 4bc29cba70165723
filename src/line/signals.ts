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
