import { isIP } from 'node:net';
import { expect, test } from 'vitest';
import * as parser from '../../src/gateway/parser.js';
import { formatReply, Refusal } from '../../src/gateway/replies.js';
import { noise } from '../support/files.js';

const PLACES = {
  PORT: parser.parsePort,
  EPRT: parser.parseExtendedPort,
  LPRT: parser.parseLongPort,
};
const LINES = {
  'retr  a b ': { verb: 'RETR', argument: ' a b ' },
  '\xff\xf4\xff\xf2ABOR': { verb: 'ABOR', argument: '' },
  'STOR \xc3\xa9': { verb: 'STOR', argument: 'é' },
  'REST 4294967297': { offset: 4294967297 },
  'PORT 127,0,0,1,4,1': { address: '127.0.0.1', port: 1025 },
  'EPRT |2|0:0::1|65535|': { address: '::1', port: 65535 },
  'EPRT !2!::ffff:127.0.0.1!1024!': { address: '127.0.0.1', port: 1024 },
  [`LPRT 6,16,${'0,'.repeat(15)}1,2,4,0`]: { address: '::1', port: 1024 },
};

function read(line: string) {
  const command = parser.parseCommand(line);
  if (command.verb === 'REST') return { offset: parser.parseOffset(command.argument) };
  return PLACES[command.verb]?.(command.argument) ?? command;
}

test.each(Object.entries(LINES))('%j is read', (line, meaning) =>
  expect(read(line)).toEqual(meaning),
);

test.each([
  ['RETR \xe9', 501],
  ['RETR a\rb', 501],
  ['GET / HTTP/1.1\0', 501],
  ['RETRIEVE', 500],
  ['REST -1', 501],
  ['PORT 127,0,0,1,256,0', 501],
  ['EPRT |1|::1|2000|', 501],
  ['EPRT |3|x|2000|', 522],
  ['LPRT 4,4,127,0,0,1,1,200', 501],
])('%j is refused with %i', (line, code) =>
  expect(() => read(line)).toThrow(expect.objectContaining({ code })),
);

test('a mutated command is read as something sound, or refused in one line', () => {
  const random = noise(400_000);
  let at = 0;
  const below = (bound: number) => random[at++] % bound;
  const counts = { read: 0, refused: 0 };
  for (let round = 0; round < 30_000; round++) {
    const characters = [...Object.keys(LINES)[below(8)]];
    for (let edits = below(3); edits >= 0; edits--) {
      const added = below(2) ? String.fromCharCode(below(256)) : ',|:%0 9.\r'[below(9)];
      characters.splice(below(characters.length + 1), below(2), ...(below(4) ? [added] : []));
    }
    let meaning;
    try {
      meaning = read(characters.join(''));
    } catch (error) {
      if (
        !(error instanceof Refusal) ||
        !/^5\d\d .+\r\n$/.test(formatReply([error.code, error.message]))
      )
        throw error;
      counts.refused++;
      continue;
    }
    const { verb, argument, address, port, offset } = meaning;
    const isSound = verb
      ? /^[A-Z]{3,4}$/.test(verb) && !/[\r\n\0]/.test(argument)
      : address
        ? isIP(address) && Number.isInteger(port) && port <= 65535
        : Number.isSafeInteger(offset);
    if (!isSound) expect.fail(JSON.stringify([characters.join(''), meaning]));
    counts.read++;
  }
  expect(Math.min(counts.read, counts.refused)).toBeGreaterThan(3000);
});
