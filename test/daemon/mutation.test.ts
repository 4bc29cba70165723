/**
 * Real dialogues are recorded, damaged, and played to a fresh P or Q in virtual time.
 * NIFTP_MUTATIONS says how many each end gets, and NIFTP_SEED the first seed.
 */
import { createHash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { isGive, type Mode } from '../../src/attributes/modes.js';
import { NiftpError, type TraceEvent, type TransferOptions } from '../../src/index.js';
import type { Link } from '../../src/session/interfaces.js';
import { Random } from '../../src/simulator/random.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { VirtualLine } from '../../src/simulator/virtual-line.js';
import { frameCall } from '../../src/transport/framing.js';
import { level0 } from '../support/peer.js';
import { mutate, unitsOf } from './mutations.js';
import { finish, playback, virtualP, virtualQ, type Utterance } from './virtual-ends.js';

const COUNT = Number(process.env.NIFTP_MUTATIONS ?? 150);
const FIRST_SEED = Number(process.env.NIFTP_SEED ?? 1);

const MS = 0x41;
/** Q answers P for this long, in which a patient P makes far fewer calls than this. */
const Q_LIFETIME = 600_000;
const MOST_CALLS = 200;

const OLD = 'what the file held before\n';
const NEW = Array.from({ length: 26 }, (_, n) => `line ${n} ${'='.repeat(n * 13)}\n`).join('');
const DIGEST = createHash('sha256').update(NEW).digest('base64url');
const SAYS_DIGEST = new RegExp(`Special Options = "niftp1[pq] (.* )?sha256=${DIGEST}[ "]`);

interface Plot {
  mode: Mode;
  options: TransferOptions;
  yellowBook?: boolean;
  /** The first call breaks, and a second resumes it. */
  cut?: boolean;
}

const MANNERS: Omit<Plot, 'mode'>[] = [
  { options: {} },
  { options: { verify: true, window: 1 }, cut: true },
  { options: { text: true, code: 'ebcdic' } },
  { options: { text: true, specialOptions: '' } },
  { options: { specialOptions: '', window: 1 }, cut: true },
  { options: { facilities: [] } },
  { options: { edition: 1980, text: true } },
  { options: { edition: 1980, specialOptions: '', window: 1 }, cut: true },
  { options: { edition: 1980 }, yellowBook: true },
];
const MODES = ['replace', 'append', 'read', 'read-and-remove', 'destructive-read'] as const;
const PLOTS: Plot[] = MODES.flatMap((mode) =>
  MANNERS.map(({ options, ...rest }) => ({
    ...rest,
    mode,
    options: { markSpacing: 1024, retries: 1, ...options },
  })),
);

type Side = 'P' | 'Q';
type Recording = Record<Side, Utterance[][]>;

const contentAt = (side: Side, { mode }: Plot) =>
  Buffer.from(isGive(mode) === (side === 'Q') ? NEW : OLD);

/** What each side heard on each call of a sound transfer. */
async function recordPlot(plot: Plot) {
  const clock = new VirtualClock();
  const line = new VirtualLine(clock, { speed: 1e6, delay: 10 });
  const q = virtualQ(clock, contentAt('Q', plot));
  const heard: Recording = { P: [], Q: [] };
  const tap = (side: Side, link: Link): Link => {
    const script: Utterance[] = [];
    const start = clock.now();
    heard[side].push(script);
    const read = async () => {
      const chunk = await link.read().catch(() => undefined);
      const parts = chunk instanceof Uint8Array ? unitsOf(Buffer.from(chunk)) : ['close' as const];
      script.push(...parts.map((says) => ({ at: clock.now() - start, says })));
      const marks = script.filter(({ says }) => says[0] === 0 && says[1] === MS);
      if (plot.cut && calls.length === 1 && marks.length >= 2)
        line.disconnect({ caller: true, called: true });
      return chunk;
    };
    const [write, end, destroy] = [link.write, link.end, link.destroy].map((f) => f.bind(link));
    return { read, write, end, destroy } as Link;
  };
  const calls: Promise<void>[] = [];
  const dial = () => {
    const [caller, called] = line.connect();
    calls.push(q.answer(tap('Q', called)));
    return frameCall(tap('P', caller), plot.yellowBook ?? false, plot.options.edition);
  };
  const p = virtualP(clock, contentAt('P', plot));
  await finish(clock, p.transfer(plot.mode, plot.options, dial));
  await finish(clock, Promise.all(calls));
  return heard;
}

/** Plays calls to one end, and gives all that it reported and what became of its files. */
async function play(side: Side, plot: Plot, calls: Utterance[][]) {
  const clock = new VirtualClock();
  const trace: string[] = [];
  const onTrace = (event: TraceEvent) => event.kind === 'traffic' && trace.push(event.text);
  const [p, q] = [virtualP(clock, contentAt('P', plot)), virtualQ(clock, contentAt('Q', plot))];
  const end = side === 'P' ? p : q;
  const before = end.files();
  let error: unknown;
  let dialled = 0;
  if (side === 'Q') {
    for (const script of calls)
      await finish(clock, q.answer(playback(clock, script), { trace: onTrace }));
  } else {
    // Q goes on giving its last answer, so a P that never gives up is seen to hang.
    const dial = () => {
      if (clock.now() > Q_LIFETIME || dialled > MOST_CALLS)
        throw new NiftpError('CANNOT_CONNECT', 'Q is down');
      const link = playback(clock, calls[Math.min(dialled++, calls.length - 1)]);
      return frameCall(link, plot.yellowBook ?? false, plot.options.edition);
    };
    const onNotice: TransferOptions['onNotice'] = ({ text }) => trace.push(text);
    const work = p.transfer(plot.mode, { ...plot.options, onTrace, onNotice }, dial);
    error = await finish(
      clock,
      work.then(() => undefined).catch((thrown) => thrown),
    );
  }
  const after = end.files();
  const changed = [...new Set([...before.keys(), ...after.keys()])].filter(
    (name) => before.get(name) !== after.get(name),
  );
  return { trace, error, events: q.events, after, changed, dialled };
}

/** What is wrong with the outcome of a damaged dialogue, if anything. */
function faultIn(side: Side, plot: Plot, outcome: Awaited<ReturnType<typeof play>>) {
  const { trace, error, events, after, changed, dialled } = outcome;
  if (dialled > MOST_CALLS) return 'P calls again without end';
  if (error && !(error instanceof NiftpError)) return `it threw ${String(error)}`;
  const reports = events.map((event) =>
    event.type === 'transfer' ? event.error?.message : event.type === 'problem' && event.text,
  );
  const internal = [String(error), ...reports, ...trace].find((text) =>
    /something unexpected/.test(text || ''),
  );
  if (internal) return internal;
  const transfers = events.filter((event) => event.type === 'transfer');
  const openings = trace.filter((text) => text.startsWith(side === 'Q' ? 'SFT' : 'RPOS'));
  const knewDigest = openings.every((text) => SAYS_DIGEST.test(text));
  for (const name of changed) {
    if (side === 'P' && (name !== 'file' || !isGive(plot.mode))) return `P changed ${name}`;
    if (side === 'Q' && !transfers.some(({ file }) => file?.endsWith(name)))
      return `Q changed ${name}, which no transfer named`;
    if (transfers.some(({ mode }) => mode === 'destructive-read')) continue;
    if (side === 'Q' && !transfers.some(({ outcome }) => outcome === 'complete'))
      return `Q changed ${name}, but logged no complete transfer`;
    if (after.has(name) && !trace.includes('ES(OK)')) return `${name} changed before ES(OK)`;
    if (knewDigest && after.get(name)?.endsWith(NEW) === false)
      return `${name} has the wrong digest`;
    if (!after.has(name) && !trace.some((text) => text.startsWith('STOP')))
      return `${name} was removed before STOP`;
  }
  if (side === 'P' && isGive(plot.mode) && !error && !trace.includes('ES(OK)'))
    return 'P reported success for a file that never ended';
  return undefined;
}

function expectedAt(side: Side, { mode }: Plot) {
  if (isGive(mode)) return side === 'P' || mode === 'read' ? NEW : undefined;
  return side === 'Q' && mode === 'append' ? OLD + NEW : NEW;
}

const recordings: Recording[] = [];
beforeAll(async () => {
  for (const plot of PLOTS) recordings.push(await recordPlot(plot));
});

describe.each(['Q', 'P'] as const)('a recorded dialogue played to %s', (side) => {
  it('completes its transfer when it is left alone', async () => {
    for (const [index, plot] of PLOTS.entries()) {
      const calls = recordings[index][side];
      const { error, after, trace } = await play(side, plot, calls);
      const content = after.get('file');
      expect({ plot, error, content }).toEqual({ plot, content: expectedAt(side, plot) });
      if (plot.options.verify) expect(trace).toContainEqual(expect.stringMatching(SAYS_DIGEST));
      if (plot.cut) expect(calls.length, JSON.stringify(plot)).toBeGreaterThan(1);
    }
  });

  it('leaves the old file or the whole new one, wherever it breaks off', async () => {
    const index = PLOTS.findIndex(({ mode }) => mode === (side === 'Q' ? 'append' : 'read'));
    const [script] = recordings[index][side];
    const contents = new Set<string | undefined>();
    for (let length = 0; length <= script.length; length++) {
      const close: Utterance = { at: (script[length] ?? script[length - 1]).at, says: 'close' };
      const { after } = await play(side, PLOTS[index], [[...script.slice(0, length), close]]);
      contents.add(after.get('file'));
    }
    expect([...contents]).toEqual([OLD, expectedAt(side, PLOTS[index])]);
  });

  it(
    `causes no crash, hang or unfinished change in ${COUNT} mutations`,
    { timeout: 60_000 + COUNT * 100 },
    async () => {
      const faults: string[] = [];
      let seed = FIRST_SEED;
      const onRejection = (reason: unknown) => faults.push(`seed ${seed}: unhandled ${reason}`);
      process.on('unhandledRejection', onRejection);
      onTestFinished(() => void process.off('unhandledRejection', onRejection));
      for (; seed < FIRST_SEED + COUNT && faults.length < 40; seed++) {
        const random = new Random(seed);
        const index = random.between(0, PLOTS.length - 1);
        const plot = PLOTS[index];
        const calls = recordings[index][side].map((script) => script.map((one) => ({ ...one })));
        do mutate(random, random.pick(calls));
        while (random.chance(0.5));
        const fault = await play(side, plot, calls).then(
          (outcome) => faultIn(side, plot, outcome),
          String,
        );
        if (fault) faults.push(`seed ${seed}, ${JSON.stringify(plot)}: ${fault}`);
        // Unhandled rejections are announced only between turns of the event loop.
        await setImmediate();
      }
      expect(faults).toEqual([]);
    },
  );
});

describe('a Q that tells P to ask again', () => {
  it.each(['RNEG', 'RPOS'])('at once, in every %s, does not keep P calling', async (name) => {
    const says = level0(name, [[0x80, 0x32, 'niftp1q wait']]);
    const { error, dialled } = await play('P', PLOTS[0], [
      [
        { at: 20, says },
        { at: 40, says: 'close' },
      ],
    ]);
    expect(error).toBeInstanceOf(NiftpError);
    expect(dialled).toBeLessThan(5);
  });
});
