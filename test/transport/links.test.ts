import { PassThrough } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import type { Link } from '../../src/session/interfaces.js';
import { parseListener, parseLocation } from '../../src/transport/address.js';
import { dialSocket } from '../../src/transport/dial.js';
import { listen } from '../../src/transport/listen.js';
import { SMALL_CHUNK, StreamLink } from '../../src/transport/stream-link.js';
import { noise } from '../support/files.js';

async function overSockets(): Promise<[Link, Link]> {
  let onCall!: (link: Link) => void;
  const called = new Promise<Link>((resolve) => (onCall = resolve));
  const setting = { tls: undefined, mostSockets: 1, handshakeSeconds: 5, onCall };
  const listener = await listen(parseListener('127.0.0.1:0'), setting);
  const caller = await dialSocket(parseLocation(listener.url).endpoint, { timeoutSeconds: 5 });
  const links: [Link, Link] = [caller, await called];
  listener.close();
  onTestFinished(() => links.forEach((link) => link.destroy()));
  return links;
}

async function overPipes(): Promise<[Link, Link]> {
  const [there, back] = [new PassThrough(), new PassThrough()];
  return [new StreamLink(back, there), new StreamLink(there, back)];
}

async function pass(turns: number) {
  for (let turn = 0; turn < turns; turn++) await nextTurn();
}

/** Looks at each chunk only after some turns, in which more bytes may have come. */
async function readSlowly(link: Link, turns: number) {
  const chunks: Buffer[] = [];
  for (let chunk; (chunk = await link.read());) {
    await pass(turns);
    chunks.push(Buffer.from(chunk as Uint8Array));
  }
  return Buffer.concat(chunks);
}

describe.each([
  ['sockets', overSockets],
  ['pipes', overPipes],
])('a link over %s', (_, connect) => {
  const size = fc.constantFrom(1, 3, 5000, SMALL_CHUNK - 1, SMALL_CHUNK, 65_536, 300_000);
  const writes = fc.array(fc.tuple(size, fc.nat(2)), { maxLength: 24, size: 'max' });

  it('keeps small and large writes in order, and each chunk until the next read', async () => {
    const property = fc.asyncProperty(writes, fc.nat(3), async (plan, readerTurns) => {
      const [writer, reader] = await connect();
      const reading = readSlowly(reader, readerTurns);
      const pieces = plan.map(([length], index) => noise(length, index + 1));
      for (const [index, piece] of pieces.entries()) {
        const reused = Buffer.from(piece);
        void writer.write(reused).then(() => reused.fill(0));
        await pass(plan[index][1]);
      }
      writer.end();
      expect((await reading).equals(Buffer.concat(pieces))).toBe(true);
    });
    await fc.assert(property, { seed: 1, numRuns: 25 });
  });

  it('sends writes that follow each other at once as one', async () => {
    const [writer, reader] = await connect();
    const reading = reader.read();
    for (const word of ['one', 'two']) await Promise.race([writer.write(Buffer.from(word)), 0]);
    expect(String(await reading)).toBe('onetwo');
  });

  it('stops taking small writes when nobody reads', async () => {
    const [writer, reader] = await connect();
    void reader.read();
    const piece = noise(SMALL_CHUNK - 1);
    const isTaken = () => Promise.race([writer.write(piece).then(() => true), pass(50)]);
    let taken = 0;
    while (taken < 64e6 && (await isTaken())) taken += piece.length;
    expect(taken).toBeLessThan(64e6);
  });
});

it('links that hear something in one turn go on step by step together', async () => {
  const links = [1, 2].map(() => new StreamLink(new PassThrough(), new PassThrough()));
  const steps: string[] = [];
  const readers = links.map(async (link) => {
    await link.read();
    steps.push('first');
    await Promise.resolve();
    steps.push('second');
  });
  // Each is a callback of its own, as a socket's would be.
  for (const link of links) void nextTurn().then(() => link.deliver(Buffer.from('x')));
  await Promise.all(readers);
  expect(steps).toEqual(['first', 'first', 'second', 'second']);
});
