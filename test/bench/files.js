/** The benchmark's inputs. Each is the same on every run. */
import { Buffer } from 'node:buffer';
import { createCipheriv } from 'node:crypto';
import { closeSync, fsyncSync, mkdirSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';

export const MB = 1_000_000;

function noiseSource() {
  const cipher = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  return (size) => cipher.update(Buffer.alloc(size));
}

const SHAPES = {
  random: (bytes) => bytes,
  /** Stretches of 1 to 4,096 bytes, random and repeated by turns. */
  runs(bytes) {
    for (let at = 0; at + 2 <= bytes.length;) {
      const length = 1 + (bytes.readUInt16LE(at) % 4096);
      const start = Math.min(at + length, bytes.length);
      at = Math.min(start + length, bytes.length);
      bytes.fill(bytes[start - 1], start, at);
    }
    return bytes;
  },
  /** Lines of 80 printable characters. */
  lines: (bytes) => bytes.map((byte, at) => (at % 81 === 80 ? 0x0a : 0x20 + (byte % 95))),
};

export function makeFile(path, shape, size) {
  const noise = noiseSource();
  const file = openSync(path, 'w');
  // Blocks, and the whole of a text, end with a line.
  const whole = shape === 'lines' ? size - (size % 81) : size;
  for (let left = whole; left > 0;) {
    left -= writeSync(file, SHAPES[shape](noise(Math.min(left, 81 * 100_000))));
  }
  fsyncSync(file);
  closeSync(file);
  return path;
}

export function makeFiles(directory, count, size) {
  const noise = noiseSource();
  mkdirSync(directory);
  return Array.from({ length: count }, (_, index) => {
    const path = join(directory, `file-${index}`);
    writeFileSync(path, noise(size));
    return path;
  });
}
