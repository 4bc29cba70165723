/** No word is dropped for lack of room in Special Options, and neither is the offer. */
import { describe, expect, test } from 'vitest';
import { finishCommand } from '../../src/attributes/command.js';
import { EDITIONS } from '../../src/attributes/editions.js';
import {
  fitReply,
  readExtension,
  writeExtension,
  type Extension,
} from '../../src/attributes/extension.js';
import { Attribute, equal, setTo, textIn } from '../../src/attributes/table.js';
import { firstRecord, readOffer, withOffer } from '../../src/line/offer.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { encodeLevel0, parseLevel0, type Parameter } from '../../src/wire/level0.js';
import { finish, playback, virtualP } from '../daemon/virtual-ends.js';
import { level0 } from '../support/peer.js';
import { ends, HERE } from './ends.js';

const WISHES = { channels: true, compression: true, repair: true };

/** From 218 bytes up, as `length` goes from 1 to 64. */
const words = (length = 64): Extension => ({
  id: 'i'.repeat(64),
  source: 's'.repeat(64),
  kind: 'k'.repeat(length),
  encoding: 'e'.repeat(45),
  size: HERE.length,
});

const sftOf = (parameters: Parameter[]) => Buffer.from(encodeLevel0({ name: 'SFT', parameters }));
const recordOf = (bytes: Uint8Array) =>
  (firstRecord(Buffer.from(bytes)) as { record: Buffer }).record;

describe.each([1977, 1980] as const)('in %i', (year) => {
  const finished = (text: string) =>
    finishCommand(EDITIONS[year], setTo(Attribute.specialOptions, text));

  test('every word and the offer reach Q, at each length around the limit', () => {
    for (let length = 1; length <= 64; length++) {
      const text = writeExtension('P', words(length));
      const offer = withOffer(sftOf(finished(text)), WISHES, undefined)!;
      const { sft } = readOffer(recordOf(offer.bytes), undefined) as { sft: Uint8Array };
      const { pieces, ...read } = readExtension('P', parseLevel0(recordOf(sft)).parameters)!;
      expect(read).toEqual(words(length));
      expect(pieces ?? false).toBe(text.length > 235);
    }
  });

  test('a Q that does not read pieces sees no part of a long request', () => {
    const sft = finished(writeExtension('P', { do: 'remove', ...words() }));
    expect(textIn(sft, Attribute.specialOptions)).toBe('niftp1p pieces');
  });

  test('a long request is served', async () => {
    const { q, run } = ends();
    await run('replace', { edition: year, specialOptions: writeExtension('P', words()) });
    expect(q.files().get('file')).toBe(HERE);
  });

  test.each(['', 'niftp1p '])("a user's own text after %j must fit", (start) => {
    expect(() => finished(start.padEnd(256, 'x'))).toThrow(/longer than the 255 bytes/);
    expect(finished(start.padEnd(255, 'x'))).toHaveLength(1);
  });
});

test('an offer that has no room is an error, and is not left out', async () => {
  const specialOptions = 'niftp1p '.padEnd(250, 'x');
  await expect(ends().run('replace', { specialOptions })).rejects.toMatchObject({ code: 'USAGE' });
});

test("the offer goes in Special Options, wherever else the tag's letters are", () => {
  const offered = (parameters: Parameter[]) => withOffer(sftOf(parameters), {}, undefined);
  expect(offered(setTo(Attribute.specialOptions, 'niftp1p id=niftp1p'))).toBeDefined();
  expect(offered(equal(Attribute.filename, 'niftp1p'))).toBeUndefined();
});

test("Q's words go in pieces when they do not fit", () => {
  const reply = fitReply(equal(Attribute.specialOptions, writeExtension('Q', words())), {});
  const { parameters } = parseLevel0(recordOf(encodeLevel0({ name: 'RPOS', parameters: reply })));
  expect(readExtension('Q', parameters)).toEqual(words());
});

test.each(['RPOS', 'RNEG'] as const)('P fails clearly at an older %s', async (name) => {
  const [clock, heard] = [new VirtualClock(), [] as Buffer[]];
  const says = level0(name, [[0x80, 0x32, 'niftp1q']]);
  const work = virtualP(clock, Buffer.from(HERE)).transfer(
    'replace',
    { specialOptions: writeExtension('P', words()) },
    () => playback(clock, [{ at: 1, says }], heard),
  );
  await expect(finish(clock, work)).rejects.toThrow(/cannot read a request with so many options/);
  expect(heard.map((bytes) => parseLevel0(recordOf(bytes)).name)).toEqual(['SFT', 'STOP']);
});
