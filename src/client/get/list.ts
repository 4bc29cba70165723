import { Writable } from 'node:stream';
import { withCall } from '../route.js';
import { getInto } from './output.js';
import type { CallOptions } from '../options.js';

export interface ListEntry {
  name: string;
  isDirectory: boolean;
  /** Only a niftp Q gives these. */
  size?: number;
  modified?: Date;
}

/** Lists a directory. From another program, each line of its answer is taken as a name. */
export async function list(url: string, options: CallOptions = {}): Promise<ListEntry[]> {
  const chunks: Buffer[] = [];
  const collector = new Writable({
    write(chunk: Buffer, _encoding, done): void {
      chunks.push(chunk);
      done();
    },
  });
  await withCall(url, { ...options, text: true }, (call, path) =>
    getInto(call, collector, {
      mode: 'read',
      name: path.replace(/\/?$/, '/'),
      listing: { long: true },
    }),
  );
  return Buffer.concat(chunks).toString().split('\n').filter(Boolean).map(readEntry);
}

function readEntry(line: string): ListEntry {
  const [, size, modified, shown = line] = /^(\d+)\t([\dT:.Z+-]+)\t(.*)$/s.exec(line) ?? [];
  return {
    name: shown.replace(/\/$/, ''),
    isDirectory: shown.endsWith('/'),
    ...(modified && { size: Number(size), modified: new Date(modified) }),
  };
}
