import { NiftpError } from '../common/errors.js';
import { BEGINNING, type Sink } from '../session/interfaces.js';

/** For short content that is of use only when whole. It cannot be resumed. */
export function memorySink(
  most: number,
  onWhole: (content: Buffer, assertWanted?: () => void) => Promise<void>,
): Sink {
  const pieces: Buffer[] = [];
  let length = 0;
  return {
    start: BEGINNING,
    write(bytes) {
      if ((length += bytes.length) > most)
        throw new NiftpError('TOO_BIG', `it may hold at most ${most} bytes`);
      if (bytes.length > 0) pieces.push(Buffer.from(bytes));
    },
    congestion: () => undefined,
    mark: () => undefined,
    rewind({ position }) {
      length = position;
      pieces.push(Buffer.concat(pieces.splice(0), length));
    },
    secure: () => Promise.resolve(),
    commit: (_sha256, assertWanted) => onWhole(Buffer.concat(pieces.splice(0)), assertWanted),
  };
}
