/** A scripted 1980 partner. All that it reads from the product is held to the rules. */
import { expect, onTestFinished } from 'vitest';
import { bytes, call, level0, level1, scriptedQ, type Param, type Peer } from '../support/peer.js';
import type { Side } from './dialogue.js';
import { breaches } from './rules.js';

export const SERVICE = '"ftp" 00';
export const SPACING = 2048;
export const IN_1980 = { edition: 1980, retries: 0 } as const;

/** Parameters written as `attribute/qualifier=value`, in hexadecimal. The last of a kind counts. */
export function params(...scripts: string[]): Param[] {
  const words = scripts.join(' ').split(' ').filter(Boolean);
  const parsed = words.map((word): Param => {
    const [attribute, qualifier] = [word.slice(0, 2), word.slice(3, 5)].map((one) =>
      parseInt(one, 16),
    );
    if (word.length === 5) return [attribute, qualifier];
    return [attribute, qualifier, qualifier & 0x10 ? word.slice(6) : parseInt(word.slice(6), 16)];
  });
  return [...new Map(parsed.map((one) => [one[0], one])).values()];
}

export const command = (name: string, ...scripts: string[]) => level0(name, params(...scripts));

const USUAL = '00/22=0100 08/22=1234 0A/A3=0020 0B/22=0000 0E/23=005F 21/23=8000 40/32=file';
export const PUT = `${USUAL} 01/22=0003`;
export const GET = `${USUAL} 01/22=8002`;
export const BINARY = '20/23=0002';

function checked(peer: Peer, product: Side) {
  const heard: Buffer[] = [];
  const said: Uint8Array[] = [];
  const take = peer.take.bind(peer);
  const send = peer.send.bind(peer);
  peer.take = async (count) => {
    const taken = await take(count);
    heard.push(taken);
    return taken;
  };
  peer.send = (...parts) => {
    said.push(...parts.map((part) => (typeof part === 'string' ? bytes(part) : part)));
    send(...parts);
  };
  onTestFinished(() => {
    const [P, Q] = (product === 'P' ? [heard, said] : [said, heard]).map((all) =>
      Buffer.concat(all),
    );
    expect(breaches(product, { P, Q })).toEqual([]);
  });
  return peer;
}

/** Plays P, as far as the service name. */
export async function dial(port: number, service: string | Uint8Array = SERVICE) {
  const peer = checked(await call(port), 'Q');
  peer.send(service);
  return peer;
}

export function ask(peer: Peer, ...sft: string[]) {
  peer.send(command('SFT', ...sft));
  return peer.level0();
}

/** Plays P on a new connection, as far as GO. */
export async function begin(port: number, ...sft: string[]) {
  const peer = await dial(port);
  const reply = await ask(peer, ...sft);
  expect(reply.name, String(reply.value(0x71))).toBe('RPOS');
  peer.send(level0('GO'));
  return { peer, reply };
}

/** Sends STOP, and gives the state in the STOPACK. */
export async function stop(peer: Peer, state = '2000') {
  peer.send(command('STOP', `0F/22=${state}`));
  return (await peer.level0()).value(0x0f);
}

/** Plays Q. Each `accept` gives the next call, after its service name. */
export async function host() {
  const q = await scriptedQ();
  return {
    url: `${q.url}file`,
    directory: q.url,
    calls: q.calls,
    async accept() {
      const peer = checked(await q.accept(), 'P');
      await peer.take(4);
      return peer;
    },
  };
}

/** Answers the next SFT with an RPOS, waits for GO, and gives the SFT. */
export async function grant(peer: Peer, ...rpos: string[]) {
  const sft = await peer.level0();
  peer.send(command('RPOS', '0A/22=0020', ...rpos));
  expect((await peer.level0()).name).toBe('GO');
  return sft;
}

/** Answers the next STOP, by default with its own state, and gives that state. */
export async function acknowledgeStop(peer: Peer, stopack?: string) {
  const state = Number((await peer.level0()).value(0x0f));
  peer.send(command('STOPACK', stopack ?? `0F/22=${state.toString(16)}`));
  return state;
}

/** Answers the next SFT with an RNEG, and sees the dialogue out. Gives the SFT. */
export async function refuse(peer: Peer, rneg: string) {
  const sft = await peer.level0();
  peer.send(command('RNEG', rneg));
  await acknowledgeStop(peer);
  return sft;
}

/** A binary data phase from one mark to another or, with ES, to the end. */
export function binaryData(content: Buffer, from = 0, to = Infinity) {
  const parts: Uint8Array[] = [level1('SS', from), level1('CS', 1)];
  for (let mark = from; mark < to; mark++) {
    const block = content.subarray(mark * SPACING, (mark + 1) * SPACING);
    for (let at = 0; at < block.length; at += 63) {
      const piece = block.subarray(at, at + 63);
      parts.push(Buffer.of(piece.length), piece);
    }
    if ((mark + 1) * SPACING >= content.length)
      return Buffer.concat([...parts, bytes('80 004300')]);
    parts.push(level1('MS', mark + 1));
  }
  return Buffer.concat(parts);
}

/** Sends a whole data phase, and waits for ER(00). */
export async function deliver(peer: Peer, ...data: (string | Uint8Array)[]) {
  peer.send(...data);
  expect(await peer.level1('MR')).toBe('ER 00');
}

/** Receives a whole data phase, acknowledging every 17th mark, and sends ER(00). */
export async function collect(peer: Peer) {
  let count = 0;
  const received = await peer.data((mark) => {
    if (++count % 17 === 0) peer.send(level1('MR', mark));
  });
  expect(received.commands.at(-1)).toBe('ES 00');
  peer.send(level1('ER'));
  return received;
}

export async function untilAcknowledged(peer: Peer, mark: number) {
  while (parseInt((await peer.level1()).slice(3), 16) < mark);
}

/** Breaks the connection, after all that has been sent. */
export async function cut(peer: Peer) {
  peer.socket.end();
  await peer.closed();
}

/** Much quicker than a deep comparison of buffers. */
export function expectSame(actual: Buffer, expected: Buffer) {
  expect(actual.length).toBe(expected.length);
  expect(actual.equals(expected), 'the bytes are the same').toBe(true);
}

/** Answers the plain read with which P checks a file before it resumes a get. Gives the SFT. */
export async function showBeginning(peer: Peer, content: Buffer, ...rpos: string[]) {
  const sft = await grant(peer, ...rpos);
  expect([sft.value(0x01), Number(sft.value(0x0e)) & 0x02]).toEqual([0x8002, 0]);
  peer.send(binaryData(content, 0, 1));
  expect(await peer.level1('MR')).toBe('QR 00');
  await deliver(peer, level1('ES'));
  await acknowledgeStop(peer);
  return sft;
}
