/** Whole transfers with an end that knows only the 1977 text, and none of niftp's extensions. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { get, put, type GetOptions, type PutOptions } from '../../src/index.js';
import { startQ } from '../support/daemon.js';
import { scratch, scratchFile } from '../support/files.js';
import { call, level0, level1, scriptedQ, type Param, type Peer } from '../support/peer.js';

export type Content = string | Uint8Array;
export type Q = Awaited<ReturnType<typeof startQ>>;

export const mode = (value: number): Param => [0x01, 0x2a, value];
export const codes = (value: number): Param => [0x02, 0x2a, value];
export const effectors = (value: number): Param => [0x03, 0x2a, value];
export const mapping = (value: number): Param => [0x04, 0x2a, value];
export const filename = (value: string): Param => [0x40, 0x32, value];
export const STATE = 0x0f;

/** Sends an SFT, and gives Q's reply. */
export async function ask(q: Q, params: Param[]) {
  const peer = await call(q.port);
  peer.send(level0('SFT', params));
  return { peer, reply: await peer.level0() };
}

/** The State of Transfer with which Q refuses, or the name of any other reply. */
export async function refusal(q: Q, params: Param[]) {
  const { reply } = await ask(q, params);
  return reply.name === 'RNEG' ? reply.value(STATE) : reply.name;
}

async function granted(q: Q, params: Param[]) {
  const asked = await ask(q, params);
  if (asked.reply.name !== 'RPOS') throw new Error(`RNEG ${JSON.stringify(asked.reply.params)}`);
  return asked;
}

/** Plays the sender. Gives the receiver's last word: `ER 00`, or the QR with which it gave up. */
async function sendData(peer: Peer, data: Content[]) {
  peer.send(level1('SS'), ...data, level1('ES'));
  const ending = await peer.level1('MR');
  if (ending.startsWith('QR')) {
    peer.send(level1('ES', parseInt(ending.slice(3), 16)));
    await peer.level1('MR');
  }
  return ending;
}

async function receiveData(peer: Peer) {
  const data = await peer.data();
  const ending = data.commands.at(-1)!;
  peer.send(level1('ER', parseInt(ending.slice(3), 16)));
  return { ...data, ending, lines: data.records.map(String) };
}

async function stop(peer: Peer, ending: string) {
  peer.send(level0('STOP', [[STATE, 0x2a, ending.endsWith('00') ? 0x2000 : 0x3002]]));
  await peer.closed();
}

/** A take by Q. In `data`, a string is a script for `bytes`. */
export async function sendToQ(q: Q, params: Param[], data: Content[], go: Param[] = []) {
  const { peer, reply } = await granted(q, params);
  peer.send(level0('GO', go));
  const ending = await sendData(peer, data);
  await stop(peer, ending);
  return { reply, ending };
}

/** A give by Q. */
export async function fetchFromQ(q: Q, params: Param[], go: Param[] = []) {
  const { peer, reply } = await granted(q, params);
  peer.send(level0('GO', go));
  const data = await receiveData(peer);
  await stop(peer, data.ending);
  return { reply, ...data };
}

/** What Q stores of this data under these terms. */
export async function storedByQ(terms: Param[], ...data: Content[]) {
  const q = await startQ();
  const { ending } = await sendToQ(q, [mode(0x0001), filename('f'), ...terms], data);
  if (ending !== 'ER 00') throw (await q.finished()).error;
  return q.read('f');
}

/** What Q sends of this file under these terms. */
export async function sentByQ(content: Content, terms: Param[]) {
  return fetchFromQ(await startQ({ f: content }), [mode(0x8002), filename('f'), ...terms]);
}

/** Starts a transfer with a Q that has no facilities, and states these values in its RPOS. */
async function answerP<T>(stated: Param[], start: (url: string) => Promise<T>) {
  const q = await scriptedQ();
  const result = start(`${q.url}f`);
  result.catch(() => undefined);
  const peer = await q.accept();
  const offer = await peer.level0();
  const statements = stated.map(([number, qualifier, value]) => [number, qualifier & 0x37, value]);
  peer.send(level0('RPOS', [[0x0e, 0x22, 0], ...(statements as Param[])]));
  const next = await peer.level0();
  const finish = async () => {
    if (next.name === 'GO') await peer.level0();
    peer.socket.end();
    return result;
  };
  if (next.name !== 'GO') await finish();
  return { peer, offer, finish };
}

/** What `put` sends of this file. Rejects as `put` does. */
export async function sentByP(content: Content, options: PutOptions, stated: Param[] = []) {
  const { peer, offer, finish } = await answerP(stated, (url) =>
    put(scratchFile(content), url, { retries: 0, ...options }),
  );
  const data = await receiveData(peer);
  await finish();
  return { offer, ...data };
}

/** What `get` stores of this data. Rejects as `get` does. */
export async function storedByP(options: GetOptions, stated: Param[], ...data: Content[]) {
  const path = join(scratch(), 'f');
  const { peer, finish } = await answerP(stated, (url) =>
    get(url, path, { retries: 0, ...options }),
  );
  await sendData(peer, data);
  await finish();
  return readFileSync(path);
}

/** Between two niftp ends: what `put` leaves at Q, and what `get` brings, from the same file. */
export async function bothWays(content: Content, options: PutOptions & GetOptions) {
  const q = await startQ({ there: content });
  const here = join(scratch(), 'here');
  await put(q.path('there'), `${q.url}copy`, { retries: 0, ...options });
  await get(`${q.url}there`, here, { retries: 0, ...options });
  return [q.read('copy'), readFileSync(here)];
}

/** Where two buffers first differ, or -1. A failure then prints one number, not a megabyte. */
export function firstDifference(actual: Uint8Array, expected: Content) {
  const wanted = Buffer.from(expected);
  if (wanted.equals(actual)) return -1;
  const at = wanted.findIndex((byte, index) => byte !== actual[index]);
  return at < 0 ? wanted.length : at;
}
