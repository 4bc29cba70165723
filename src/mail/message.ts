/** A message as people save it, made fit to follow an envelope. */
import { asBuffer, EMPTY } from '../common/bytes.js';
import { CR, LF } from '../content/form.js';
import { unifyLineEnds } from '../content/layouts.js';
import { bytesOfChunk } from '../content/source.js';
import { TextReader } from '../content/text-reader.js';

type Reader = Pick<TextReader, 'read'>;

/** A byte-order mark, or the zero that UTF-16 has beside a header's first letter. In hexadecimal. */
const UNICODE = /^(efbbbf|fffe|feff|00|..00)/;
const HEAD_LENGTH = 3;

/** Every line ends with LF. Only a file saved as Unicode is decoded, as headers may name any charset. */
export async function* linesOf(
  message: AsyncIterable<Uint8Array | string>,
): AsyncGenerator<Uint8Array> {
  let head = Buffer.alloc(0);
  let reader: Reader | undefined;
  for await (const piece of message) {
    const chunk = bytesOfChunk(piece);
    // To a reader, an empty chunk is the end.
    if (chunk.length === 0) continue;
    if (reader) yield reader.read(chunk);
    else if ((head = Buffer.concat([head, chunk])).length >= HEAD_LENGTH)
      yield (reader = readerFor(head)).read(head);
  }
  if (!reader && head.length > 0) yield (reader = readerFor(head)).read(head);
  if (reader) yield reader.read(EMPTY);
}

function readerFor(head: Buffer): Reader {
  return UNICODE.test(head.toString('hex', 0, HEAD_LENGTH))
    ? new TextReader({ encodingAdvice: 'save the message as UTF-8' }, true)
    : new ByteLines();
}

/** Like `TextReader`, for text whose charset is unknown. */
class ByteLines {
  #last: number | undefined = LF;

  read(chunk: Uint8Array): Uint8Array {
    if (chunk.length === 0) return this.#last === LF || this.#last === CR ? EMPTY : Buffer.of(LF);
    const lines = unifyLineEnds(asBuffer(chunk), this.#last === CR);
    this.#last = chunk.at(-1);
    return lines;
  }
}
