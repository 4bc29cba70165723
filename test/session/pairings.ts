/** Brings our P or Q, as sender or receiver, to the start of Level 1 with a scripted peer. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { get, put, type TransferOptions } from '../../src/index.js';
import { startQ } from '../support/daemon.js';
import { scratch } from '../support/files.js';
import { call, level0, scriptedQ, type Param } from '../support/peer.js';
import { ACCEPT, CONNECT, YellowLine } from '../transport/yellow-line.js';

export const COMPRESSION = 0x01;
export const RESTART = 0x04;
export const ACKNOWLEDGE = 0x08;
export const HOLD = 0x10;

export interface Setting {
  /** What our end's file holds at the start. */
  content: string | Uint8Array;
  /** Where to keep it, if not in a new directory. */
  directory?: string;
  facilities?: number;
  window?: number;
  /** For our P. */
  options?: TransferOptions;
}

export async function pair(end: 'P' | 'Q', role: 'sender' | 'receiver', setting: Setting) {
  const { directory = scratch(), content } = setting;
  const path = join(directory, 'file');
  writeFileSync(path, content);
  const opened = await (end === 'P' ? withOurP : withOurQ)(role, directory, setting);
  return { ...opened, peer: opened.line.peer, path };
}

function termsOf({ facilities = RESTART | ACKNOWLEDGE | HOLD, window = 3 }: Setting, as: number) {
  return [
    [0x0a, as, window],
    [0x0e, as, facilities],
  ] as Param[];
}

async function withOurP(role: string, directory: string, setting: Setting) {
  const q = await scriptedQ();
  const url = `niftp+yb://127.0.0.1:${q.port}/file`;
  const path = join(directory, 'file');
  const options = { retries: 0, ...setting.options };
  const outcome = (role === 'sender' ? put(path, url, options) : get(url, path, options)).then(
    () => 'complete',
    (error) => error.code,
  );
  const line = new YellowLine(await q.accept(), ACCEPT);
  await line.peer.level0();
  line.peer.send(level0('RPOS', termsOf(setting, 0x22)));
  await line.peer.level0();
  /** Reads P's STOP, which must have this State of Transfer. Gives `complete` or an error code. */
  const stop = async (state: number): Promise<string> => {
    const { name, value } = await line.peer.level0();
    if (name === 'STOP' && value(0x0f) === state) return outcome;
    throw new Error(`${name} came with the state ${value(0x0f)?.toString(16)}`);
  };
  return { line, stop };
}

async function withOurQ(role: string, directory: string, setting: Setting) {
  const q = await startQ({}, {}, directory);
  const line = new YellowLine(await call(q.port), CONNECT);
  line.peer.send(
    level0('SFT', [
      [0x01, 0x2a, role === 'sender' ? 0x8002 : 0x0003],
      [0x02, 0x2a, 0x0002],
      [0x06, 0x2a, 0xffff],
      ...termsOf(setting, 0x2a),
      [0x40, 0x32, 'file'],
    ]),
  );
  const reply = await line.peer.level0();
  if (reply.name !== 'RPOS') throw new Error(`refused: ${reply.value(0x71)}`);
  line.peer.send(level0('GO'));
  /** Sends STOP with this State of Transfer. Gives `complete` or an error code. */
  const stop = async (state: number): Promise<string> => {
    line.peer.send(level0('STOP', [[0x0f, 0x2a, state]]));
    const { outcome, error } = await q.finished();
    return error?.code ?? outcome;
  };
  return { line, stop };
}
