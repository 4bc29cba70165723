import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, type TestContext } from 'vitest';
import { get, put, type GetOptions, type PutOptions } from '../../src/index.js';
import { dissected } from '../support/captures.js';
import { startQ } from '../support/daemon.js';
import { ROOT, scratch, scratchFile } from '../support/files.js';
import { level1, type Peer } from '../support/peer.js';
import {
  agreed,
  argumentsOf,
  readDialogue,
  senderOf,
  valueOf,
  type Side,
  type Transfer,
} from './dialogue.js';
import {
  cut,
  dial,
  expectSame,
  host,
  IN_1980,
  showBeginning,
  SPACING,
  untilAcknowledged,
} from './partner.js';
import { breaches } from './rules.js';
import { usersFile } from './users.js';

const CAPTURES = join(ROOT, '../shared/captures');

/** Each capture, with the options that make our P ask for the same thing. */
const CASES: Record<string, PutOptions & GetOptions> = {
  append: { text: true, mode: 'append' },
  'binary-get': {},
  'binary-put': {},
  'binary16-put': { wordSize: 16 },
  'empty-get': {},
  'empty-put': { text: true },
  'get-missing': { text: true },
  'make-only-exists': { text: true, mode: 'make' },
  'read-and-remove': { text: true, remove: true },
  'resume-at-eof': {},
  'resume-get': {},
  'resume-put': {},
  'text-get': { text: true },
  'text-put': { text: true },
  'wrong-password': { text: true },
};

function needCaptures({ skip }: TestContext) {
  skip(!existsSync(CAPTURES), 'the recorded dialogues are not in ../shared/captures');
}

function load(name: string) {
  const read = (suffix: string) => {
    const path = join(CAPTURES, name + suffix);
    return existsSync(path) ? readFileSync(path) : undefined;
  };
  const files = ['.jsonl', '-1.jsonl', '-2.jsonl'].flatMap((suffix) => read(suffix) ?? []);
  const calls = files.map((file) => {
    const chunks = String(file)
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const from = (side: Side) =>
      Buffer.from(chunks.map((one) => (one.from === side ? one.hex : '')).join(''), 'hex');
    return { P: from('P'), Q: from('Q') };
  });
  const transfers = calls.map((one) => readDialogue(one).transfers[0]);
  const [first] = transfers;
  return {
    files,
    calls,
    transfers,
    file: String(valueOf(first.sft, 0x40)),
    isPut: senderOf(first) === 'P',
    isRefused: first.reply?.name === 'RNEG',
    payload: read('.payload'),
    before: read('.before'),
  };
}

/** Plays the recorded sender. Where that was cut off, its last mark is first made safe. */
async function playSender(peer: Peer, { sent }: Transfer) {
  peer.send(sent!.raw);
  if (argumentsOf(sent, 'ES').length > 0) expect(await peer.level1('MR')).toBe('ER 00');
  else await untilAcknowledged(peer, argumentsOf(sent, 'MS').at(-1)!);
}

/** Plays the recorded receiver, giving each MR when its mark has come. */
async function playReceiver(peer: Peer, transfer: Transfer, payload: Buffer) {
  const { sent, answered } = transfer;
  const marks = argumentsOf(sent, 'MS');
  const isWhole = argumentsOf(answered, 'ER').length > 0;
  peer.wordBytes = agreed(transfer, 0x24) / 8;
  const { content, commands } = await peer.data((mark) => {
    if (argumentsOf(answered, 'MR').includes(mark)) peer.send(level1('MR', mark));
    return !isWhole && mark === marks.at(-1);
  });
  const end = isWhole ? payload.length : marks.at(-1)! * SPACING;
  expectSame(content, payload.subarray(agreed(transfer, 0x0b) * SPACING, end));
  expect(commands.map((one) => one.slice(0, 2))).toEqual(
    sent!.pieces.flatMap(({ name }) => (name === 'data' ? [] : [name])),
  );
  if (isWhole) peer.send(level1('ER'));
}

test('every capture has a case here', (context) => {
  needCaptures(context);
  const names = readdirSync(CAPTURES).flatMap((one) => /^(.*?)(-\d)?\.jsonl$/.exec(one)?.[1] ?? []);
  expect(new Set(names)).toEqual(new Set(Object.keys(CASES)));
});

describe.for(Object.keys(CASES))('the capture %s', (name) => {
  test('itself obeys the rules, and decodes', async (context) => {
    needCaptures(context);
    const { calls, files, transfers } = load(name);
    expect(calls.flatMap((one) => [...breaches('P', one), ...breaches('Q', one)])).toEqual([]);
    const lines = await dissected(files.at(-1)!);
    expect(lines.filter(({ isMalformed }) => isMalformed)).toEqual([]);
    const state = Number(valueOf(transfers.at(-1)!.stopack, 0x0f)).toString(16);
    expect(lines.at(-1)?.event).toMatchObject({
      text: expect.stringMatching(`^STOPACK.*${state}`),
    });
  });

  test('replays against our Q', async (context) => {
    needCaptures(context);
    const { transfers, file, isPut, isRefused, payload, before } = load(name);
    const atFirst = isPut ? before : payload;
    const q = await startQ(atFirst ? { [file]: atFirst } : {}, { users: usersFile('demo') });
    for (const [index, transfer] of transfers.entries()) {
      const { sft, reply, go, stop, stopack } = transfer;
      const peer = await dial(q.port);
      peer.send(sft.raw);
      const ours = await peer.level0();
      expect(ours.name).toBe(reply?.name);
      for (const attribute of [0x03, 0x0a, 0x0b, 0x0e, 0x0f, 0x20, 0x24]) {
        const value = agreed({ sft, reply: { ...ours, raw: sft.raw } }, attribute);
        expect([attribute, value]).toEqual([attribute, agreed(transfer, attribute)]);
      }
      if (!isPut && index === 0) expect(ours.value(0x60)).toBe(valueOf(reply, 0x60));
      if (go) peer.send(go.raw);
      if (go) await (isPut ? playSender(peer, transfer) : playReceiver(peer, transfer, payload!));
      if (stop) peer.send(stop.raw);
      if (stop) expect((await peer.level0()).value(0x0f)).toBe(valueOf(stopack, 0x0f));
      await cut(peer);
      await q.finished(index + 1);
    }
    let atLast = CASES[name].remove ? undefined : atFirst;
    if (isPut && !isRefused) atLast = Buffer.concat([before ?? Buffer.of(), payload!]);
    if (atLast) expectSame(q.read(file), atLast);
    else expect(existsSync(q.path(file))).toBe(false);
  });

  test('replays against our P', async (context) => {
    needCaptures(context);
    const { transfers, file, isPut, isRefused, payload } = load(name);
    const q = await host();
    const url = q.directory.replace('//', '//demo@') + file;
    const local = isPut ? scratchFile(payload!) : join(scratch(), file);
    const options = { ...IN_1980, ...CASES[name], password: 'secret' };
    const run = () => (isPut ? put(local, url, options) : get(url, local, options));
    const outcome = (transfers.length > 1 ? run().catch(run) : run()).catch((error) => error);
    const identifiers = new Set();
    for (const transfer of transfers) {
      const { sft, reply, go, stop, stopack } = transfer;
      const peer = await q.accept();
      if (!isPut && transfer !== transfers[0]) await showBeginning(peer, payload!);
      const ours = await peer.level0();
      for (const attribute of [0x00, 0x01, 0x03, 0x20, 0x24, 0x40, 0x42, 0x60])
        expect([attribute, ours.value(attribute)]).toEqual([attribute, valueOf(sft, attribute)]);
      expect(ours.value(0x0b) ?? 0).toBe(valueOf(sft, 0x0b));
      identifiers.add(ours.value(0x08));
      peer.send(reply!.raw);
      if (go) expect((await peer.level0()).name).toBe('GO');
      if (go) await (isPut ? playReceiver(peer, transfer, payload!) : playSender(peer, transfer));
      if (stop) expect((await peer.level0()).value(0x0f)).toBe(valueOf(stop, 0x0f));
      if (stop) peer.send(stopack!.raw);
      await (stop ? peer.closed() : cut(peer));
    }
    expect(identifiers.size).toBe(1);
    if (isRefused) {
      const message = expect.stringContaining(String(valueOf(transfers[0].reply, 0x71)));
      expect(await outcome).toMatchObject({ state: 0x1001, retryable: false, message });
      expect(existsSync(local)).toBe(isPut);
    } else {
      expect(await outcome).toMatchObject({ bytes: payload!.length });
      expectSame(readFileSync(local), payload!);
    }
  });
});
