import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RecordDecoder } from '../../src/wire/decoder.js';
import { noise } from '../support/files.js';
import { bytes } from '../support/peer.js';

/** All that a decoder gives, as text in which the splits between batches leave no trace. */
function decode(chunks: Uint8Array[], gatherMarks: boolean) {
  const decoder = new RecordDecoder({ gatherMarks });
  const show = ({ bytes, ends }) =>
    [0, ...ends].map((start, index) => bytes.toString('hex', start, ends[index])).join('$');
  let [text, longestRow] = ['', 0];
  for (const chunk of chunks) {
    decoder.push(chunk);
    for (let item; (item = decoder.next());) {
      if (item.kind === 'data') text += show(item.batch);
      else if (!item.following) text += `<${item.command.name} ${item.command.argument}>`;
      else {
        longestRow = Math.max(longestRow, item.following.length);
        const first = item.command.argument;
        text += item.following
          .map((batch, index) => `<MS ${(first + index) & 0xff}>${show(batch)}`)
          .join('');
      }
    }
  }
  return { text, offset: decoder.offset, longestRow };
}

test('marks in order are gathered across the wrap, and one out of order is not', () => {
  const input = bytes('0041FF 01AA 004100 01BB 004101 01CC 004103 81DD');
  expect(decode([input], true)).toEqual({
    text: '<MS 255>aa<MS 0>bb<MS 1>cc<MS 3>dd$',
    offset: 20,
    longestRow: 3,
  });
});

test('gathering marks changes nothing else, however the input is split', () => {
  const steps = fc.array(fc.tuple(fc.nat(9), fc.integer({ min: 1, max: 63 })), { size: 'large' });
  const property = (script: number[][], split: number) => {
    let mark = 250;
    const input = Buffer.concat(
      script.flatMap(([kind, length]) => {
        if (kind < 3) return [Buffer.of(0, 0x41, (mark += length < 60 ? 1 : 2))];
        if (kind === 3) return [Buffer.of(0, 0x42, 1)];
        return [Buffer.of(length | (kind === 4 ? 0x80 : 0)), noise(length, kind)];
      }),
    );
    const { text, offset } = decode([input], false);
    const chunks = [input.subarray(0, split), input.subarray(split)];
    expect(decode(chunks, true)).toMatchObject({ text, offset });
  };
  fc.assert(fc.property(steps, fc.nat(1500), property), { numRuns: 300 });
});
