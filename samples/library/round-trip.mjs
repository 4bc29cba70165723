// Starts a Q, sends it a file and reads the file back: node samples/library/round-trip.mjs
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { get, NiftpError, put, serve } from 'niftp';

const directory = await mkdtemp(join(tmpdir(), 'niftp-'));
const server = await serve(directory, { listen: ['127.0.0.1:0'], write: true });
const [url] = server.urls;

const sent = await put(join(import.meta.dirname, '../blue-book.txt'), url, { verify: true });
console.log(`sent ${sent.name}, ${sent.bytes} bytes`);
await get(url + sent.name, process.stdout, { text: true });

try {
  await get(`${url}missing.txt`, process.stdout);
} catch (error) {
  if (!(error instanceof NiftpError)) throw error;
  console.log(`${error.code}: ${error.message}`);
}

await server.close();
await rm(directory, { recursive: true });
