import { RecordDecoder, type Decoded } from './decoder.js';

/** The decoder for the library's users, whose batches are theirs to keep. */
export class CopyingDecoder extends RecordDecoder {
  override next(): Decoded | undefined {
    const decoded = super.next();
    if (decoded?.kind !== 'data') return decoded;
    const { bytes, ends, gap } = decoded.batch;
    return { kind: 'data', batch: { bytes: Buffer.from(bytes), ends: Array.from(ends), gap } };
  }
}
