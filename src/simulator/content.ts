import { EMPTY } from '../common/bytes.js';
import { PAGE } from './pages.js';
import type { Random } from './random.js';
import type { Scenario } from './scenario.js';

const WORDS = [
  'mark',
  'window',
  'record',
  'give',
  'take',
  'hold',
  '[P]',
  '{Q}',
  '      ',
  '\t',
  '1977',
  '+',
];
/** Each is in all four EBCDIC code pages. */
const ACCENTED = ['café', '£5', 'Ærø', '±1'];

/** About 4 MB. A larger file repeats a stretch of this many pages, and so needs no more memory. */
const PAGES_IN_STRETCH = 251;

/** The file that a scenario describes, in pieces that each end with a whole line or word. */
export function makeContent({ file, content }: Scenario, random: Random): Buffer[] {
  if (content) return [content];
  const { size = 0, word_size: bits = 8 } = file;
  const width = Math.ceil(bits / 8);
  const length = PAGE * width * Math.ceil(PAGES_IN_STRETCH / width);
  const repeats = Math.floor(size / length);
  const stretch = repeats > 0 ? makePiece(file, length, random) : EMPTY;
  return [...Array<Buffer>(repeats).fill(stretch), makePiece(file, size % length, random)];
}

function makePiece(file: Scenario['file'], size: number, random: Random): Buffer {
  const { word_size: bits = 8 } = file;
  if (file.content === 'text' || file.content === 'unicode') {
    return makeText(
      size,
      file.line_length,
      file.content === 'text' ? WORDS : [...WORDS, ...ACCENTED],
      random,
    );
  }
  const width = Math.ceil(bits / 8);
  const bytes = Buffer.alloc(size - (size % width));
  for (let at = 0; at < bytes.length;) {
    const length = file.content === 'runs' && random.chance(0.1) ? random.between(2, 150) : 1;
    const byte = random.between(0, 255);
    for (const end = Math.min(at + length, bytes.length); at < end; at++) bytes[at] = byte;
  }
  for (let top = width - 1; top < bytes.length && bits % 8; top += width) {
    bytes[top] = (bytes[top] as number) & ((1 << (bits % 8)) - 1);
  }
  return bytes;
}

/** Lines of up to `longest` bytes with their LF, some empty and some starting a page. */
function makeText(size: number, longest: number, words: string[], random: Random): Buffer {
  const lines: string[] = [];
  for (let left = size; left > 0;) {
    const length = Math.min(
      left,
      random.chance(0.1) ? 1 : random.between(Math.ceil(longest / 2), longest),
    );
    let line = length > 1 && random.chance(0.03) ? '\f' : '';
    let room = length - 1 - line.length;
    for (
      let word;
      Buffer.byteLength((word = `${random.pick(words)} `)) <= room;
      room -= Buffer.byteLength(word)
    )
      line += word;
    lines.push(`${line}${'.'.repeat(room)}\n`);
    left -= length;
  }
  return Buffer.from(lines.join(''));
}
