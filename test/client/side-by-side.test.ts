import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { expect, onTestFinished, test } from 'vitest';
import { get, put, serve, type TransferOptions } from '../../src/index.js';
import { startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile } from '../support/files.js';

// Transfers share the kernel's memory and pools of buffers, and must never see each other's bytes.

const WAYS: TransferOptions[] = [
  {},
  { text: true },
  { code: 'ebcdic' },
  { code: 'ebcdic', layout: 'crlf' },
  { layout: 'fortran' },
  { parity: 'even' },
  { edition: 1980 },
  { limitRate: 5e7 },
];

test('transfers in different codes, side by side in one process, each arrive whole', async () => {
  const q = await startQ();
  const home = scratch();
  const copies = WAYS.map(async (options, index) => {
    const text = `${noise(900_000, index).toString('base64').replace(/.{70}/g, '$&    \n')}.\n`;
    const url = `${q.url.replace('niftp', index % 2 ? 'niftp+yb' : 'niftp')}${index}`;
    await put(scratchFile(text), url, options);
    await get(url, home, options);
    return [q.read(`${index}`), readFileSync(join(home, `${index}`))].map(
      (copy) => String(copy) === text,
    );
  });
  expect(await Promise.all(copies)).toEqual(WAYS.map(() => [true, true]));
});

test('a connection whose stream holds on to what it is given still carries the right bytes', async () => {
  const content = noise(8_000_000);
  const directory = scratch({ file: content });
  const server = createServer((input) => {
    const output = new PassThrough({ highWaterMark: 4_000_000 });
    void serve(directory, { connection: { input, output } });
    output.on('data', (chunk) => setImmediate(() => input.write(chunk)));
    output.on('end', () => setImmediate(() => input.end()));
  });
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const copy = join(scratch(), 'copy');
  await get(`niftp://127.0.0.1:${(server.address() as AddressInfo).port}/file`, copy, {
    retries: 0,
  });
  expect(readFileSync(copy).equals(content)).toBe(true);
});
