/** One file's way between our P and our Q, in either direction, over a line that can be broken. */
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { get, put, type Notice, type PutOptions, type ServeOptions } from '../../src/index.js';
import { failure, startQ } from '../support/daemon.js';
import { noise, scratch } from '../support/files.js';
import { level1 } from '../support/peer.js';
import { startProxy, type Crossing, type Verdict } from '../support/proxy.js';

export const DIRECTIONS = ['put', 'get'] as const;
export type Direction = (typeof DIRECTIONS)[number];

export const SPACING = 4096;
export const WINDOW = 4;
export const CONTENT = noise(20 * SPACING + 100);
export const OLD = 'what was there before\n';

/** A sender that has sent this much has heard at least seven marks acknowledged. */
export const MIDWAY = 12 * SPACING;

type Judge = (crossing: Crossing) => Verdict | void;

export const senderIn = (direction: Direction) => (direction === 'put' ? 'P' : 'Q');

export function isMidway(direction: Direction, { from, offset, chunk }: Crossing) {
  return from === senderIn(direction) && offset + chunk.length > MIDWAY;
}

/** The last mark acknowledged in all that a receiver sent, for a file of under 256 marks. */
export function lastAcknowledged(sent: Buffer) {
  const at = sent.lastIndexOf(level1('MR').subarray(0, 2), -3);
  return at < 0 ? 0 : sent[at + 2];
}

export async function journey(
  direction: Direction,
  content: string | Uint8Array = CONTENT,
  serving: ServeOptions = {},
) {
  const source = join(scratch({ file: content }), 'file');
  const target = join(scratch({ file: OLD }), 'file');
  const q = await startQ({}, serving, dirname(direction === 'put' ? target : source));
  let judge: Judge | undefined;
  const proxy = await startProxy(q.port, (crossing) => {
    const verdict = judge?.(crossing);
    if (verdict) judge = undefined;
    return verdict;
  });
  const notices: Notice[] = [];

  function run(given: PutOptions = {}, url = `${proxy.url}file`) {
    const options = {
      retries: 0,
      markSpacing: SPACING,
      window: WINDOW,
      onNotice: (notice: Notice) => notices.push(notice),
      ...given,
    };
    return direction === 'put' ? put(source, url, options) : get(url, target, options);
  }

  /** The judge is heard until its first verdict. */
  const interfere = (next: Judge) => void (judge = next);
  const midway: Judge = (crossing) => (isMidway(direction, crossing) ? 'cut' : undefined);

  /** Makes an attempt that the line breaks, and waits until Q has noticed. */
  async function broken(options: PutOptions = {}, where = midway, url?: string) {
    const count = q.transfers().length;
    interfere(where);
    expect(await failure(run(options, url))).toMatchObject({ code: 'CONNECTION_LOST' });
    await q.finished(count + 1);
  }

  return {
    q,
    proxy,
    source,
    target,
    notices,
    run,
    interfere,
    midway,
    broken,
    /** Whether the target holds exactly these parts, one after another. */
    holds: (...parts: (string | Uint8Array)[]) =>
      readFileSync(target).equals(Buffer.concat(parts.map((part) => Buffer.from(part)))),
  };
}

/** Cuts the line in place of a receiving Q's ER(OK). */
export const atEndAcknowledge: Judge = ({ from, chunk }) =>
  from === 'Q' && chunk.includes(level1('ER')) ? 'cut' : undefined;

/** Cuts the line in place of the STOP that follows it. */
export function atStop(): Judge {
  let hasEnded = false;
  return (crossing) => {
    if (hasEnded && crossing.from === 'P') return 'cut';
    hasEnded ||= atEndAcknowledge(crossing) !== undefined;
  };
}
