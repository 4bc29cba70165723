import { expect } from 'vitest';
import { bytes, call, level0, type Param, type Peer } from '../support/peer.js';

export const GO = '82 01 00';
export const STOP_COMPLETE = '86 00 01 0F 2A 2000';

/** Options with which our P adds nothing of its own to the protocol, and tries once. */
export const PLAIN = { specialOptions: '', retries: 0 };

/** The peer's next bytes must be exactly these. */
export async function hear(peer: Peer, script: string) {
  const expected = bytes(script);
  expect((await peer.take(expected.length)).toString('hex')).toBe(expected.toString('hex'));
}

export async function hearClose(peer: Peer) {
  expect((await peer.closed()).toString('hex')).toBe('');
}

export const take = (name: string): Param[] => [
  [0x01, 0x2a, 0x0003],
  [0x40, 0x32, name],
];

export const give = (name: string): Param[] => [
  [0x01, 0x2a, 0x8002],
  [0x40, 0x32, name],
];

/** Calls Q with an SFT, and gives its reply. */
export async function ask(port: number, params: Param[]) {
  const p = await call(port);
  p.send(level0('SFT', params));
  return { p, reply: await p.level0() };
}

/** Calls Q, and goes as far as the data phase. */
export async function begin(port: number, params: Param[]) {
  const { p, reply } = await ask(port, params);
  expect(reply.name).toBe('RPOS');
  p.send(GO);
  return p;
}

/** Takes P's call and agrees to it, by default with no facilities, as far as the data phase. */
export async function agree(q: { accept(): Promise<Peer> }, params: Param[] = [[0x0e, 0x22, 0]]) {
  const peer = await q.accept();
  expect((await peer.level0()).name).toBe('SFT');
  peer.send(level0('RPOS', params));
  await hear(peer, GO);
  return peer;
}
