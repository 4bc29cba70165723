import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import { linesOf } from '../../src/mail/message.js';

const CLEAN = 'Subject: café\n\nHello.\n';
const WINDOWS = CLEAN.replaceAll('\n', '\r\n');
const latin1 = (text: string) => Buffer.from(text, 'latin1');
const utf8 = (text: string) => Buffer.from(text);
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

it.each([
  ['with CRLF', utf8(WINDOWS), utf8(CLEAN)],
  ['without a last newline', utf8(CLEAN.trimEnd()), utf8(CLEAN)],
  ['with a byte-order mark', utf8(`\ufeff${WINDOWS}`), utf8(CLEAN)],
  ['as UTF-16', utf16(`\ufeff${WINDOWS}`), utf8(CLEAN)],
  ['as big-endian UTF-16', utf16(`\ufeff${CLEAN}`).swap16(), utf8(CLEAN)],
  ['as UTF-16 without a mark', utf16(CLEAN), utf8(CLEAN)],
  ['as Latin-1 with CRLF', latin1(WINDOWS), latin1(CLEAN)],
  ['with one letter', utf8('x'), utf8('x\n')],
  ['empty', utf8(''), utf8('')],
])('reads a message saved %s, whole or byte by byte', async (_, saved, expected) => {
  for (const chunks of [[saved], Array.from(saved, (byte) => Buffer.of(byte))])
    expect(await buffer(linesOf(Readable.from(chunks)))).toEqual(expected);
});
